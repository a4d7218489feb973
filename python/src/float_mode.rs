//! Other extensions change the rounding or flush small numbers to zero, and enclosures rest on neither happening.

/// Does some work in the standard floating-point mode, and then puts the caller's back.
pub fn standard<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(register::Mode);
    impl Drop for Restore {
        fn drop(&mut self) {
            register::swap(self.0);
        }
    }
    /// A call that is not inlined keeps its arithmetic between the two changes of mode.
    #[inline(never)]
    fn call<T>(work: impl FnOnce() -> T) -> T {
        std::hint::black_box(std::hint::black_box(work)())
    }
    let _restore = Restore(register::swap(register::STANDARD));
    call(work)
}

#[cfg(target_arch = "x86_64")]
mod register {
    pub type Mode = u32;
    pub const STANDARD: Mode = 0x1f80;

    pub fn swap(new: Mode) -> Mode {
        let mut old: Mode = 0;
        // SAFETY: both pointers are valid, and `new` is the standard mode or one that was read before.
        unsafe { std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut old, in(reg) &raw const new) };
        old
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    pub type Mode = u64;
    pub const STANDARD: Mode = 0;

    pub fn swap(new: Mode) -> Mode {
        let old: Mode;
        // SAFETY: `new` is the standard mode or one that was read before.
        unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) new) };
        old
    }
}

/// Elsewhere the library's own check refuses a changed mode.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub type Mode = ();
    pub const STANDARD: Mode = ();

    pub fn swap(_: Mode) -> Mode {}
}
