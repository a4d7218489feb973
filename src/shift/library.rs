//! The C libraries of `--link`. Their code runs on one thread at a time, and leaves the floating-point mode alone.

use std::ffi::{c_int, c_void};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::source::Error;

#[cfg(unix)]
use libloading::os::unix::Library as Handle;
#[cfg(windows)]
use libloading::os::windows::Library as Handle;

/// The most arguments of a C function.
pub const MAX_ARGUMENTS: usize = 12;

/// Room for C's `fenv_t`, which has at most 32 bytes on the common platforms.
#[repr(C, align(16))]
struct Environment([u8; 256]);

unsafe extern "C" {
    fn fegetenv(environment: *mut Environment) -> c_int;
    fn fesetenv(environment: *const Environment) -> c_int;
}

/// Runs foreign code alone, and then restores this thread's floating-point mode, which new threads inherit.
///
/// Enclosures need rounding to nearest and subnormal numbers; a library built with `-Ofast` flushes them to zero.
fn guarded<T>(foreign: impl FnOnce() -> T) -> T {
    // One lock for all libraries, since they may share a state through a common dependency.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let mut environment = Environment([0; _]);
    // SAFETY: the buffer is larger than a `fenv_t`, and as aligned.
    unsafe { fegetenv(&mut environment) };
    let result = foreign();
    // SAFETY: this is the environment that the thread had.
    unsafe { fesetenv(&environment) };
    result
}

/// A loaded library. It is never unloaded, so its addresses stay valid and its destructors run only at exit.
pub struct Library(std::mem::ManuallyDrop<Handle>);

impl Library {
    /// Loads a library.
    pub fn open(path: &Path) -> Result<Library, Error> {
        // The loader would look for a bare name everywhere but here.
        let place = if path.exists() { Path::new(".").join(path) } else { path.to_owned() };
        // SAFETY: loading runs the library's initialisers, which is what the user asks for.
        let handle = guarded(|| unsafe { Handle::new(place.as_os_str()) }).map_err(|error| {
            let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            Error::new(format!("cannot link {}: {cause}", path.display()))
        })?;
        Ok(Library(std::mem::ManuallyDrop::new(handle)))
    }

    /// The function of a name, if the library itself defines it.
    pub fn function(&self, name: &str) -> Option<Native> {
        // SAFETY: the symbol is only read as an address. Finding it may run a resolver in the library.
        let address = *guarded(|| unsafe { self.0.get::<*mut c_void>(name.as_bytes()) }).ok()?;
        // SAFETY: an address that is not null is taken for a function's.
        let function = unsafe { std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn()>>(address) }?;
        self.holds(address).then_some(Native(function))
    }

    /// Whether an address lies in this library; `dlsym` also searches those that it depends on.
    #[cfg(unix)]
    fn holds(&self, address: *mut c_void) -> bool {
        // SAFETY: `dladdr` fills in the name of an object that is loaded, so opening and closing it runs none of its
        // code. The copy of our own handle is only turned into its address.
        unsafe {
            let mut place: libc::Dl_info = std::mem::zeroed();
            if libc::dladdr(address, &mut place) == 0 {
                return false;
            }
            let owner = libc::dlopen(place.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD);
            !owner.is_null() && libc::dlclose(owner) == 0 && owner == std::ptr::read(&*self.0).into_raw()
        }
    }

    /// `GetProcAddress` finds a library's own exports only.
    #[cfg(windows)]
    fn holds(&self, _: *mut c_void) -> bool {
        true
    }
}

/// A C function from doubles to a double.
pub struct Native(unsafe extern "C" fn());

impl Native {
    /// Calls it with as many arguments as the program declares.
    pub fn call(&self, arguments: &[f64]) -> f64 {
        macro_rules! call {
            ($([$($x:ident)*])*) => {
                match *arguments {
                    // SAFETY: the user vouches, by naming the library, that the declaration is the function's own.
                    $([$($x),*] => guarded(|| unsafe {
                        std::mem::transmute::<unsafe extern "C" fn(), unsafe extern "C" fn($($x: f64),*) -> f64>(self.0)($($x),*)
                    }),)*
                    _ => f64::NAN,
                }
            };
        }
        call!([] [a] [a b] [a b c] [a b c d] [a b c d e] [a b c d e f] [a b c d e f g] [a b c d e f g h]
            [a b c d e f g h i] [a b c d e f g h i j] [a b c d e f g h i j k] [a b c d e f g h i j k l])
    }
}
