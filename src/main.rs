//! The `hydla` program.

fn main() -> std::process::ExitCode {
    hydla::cli::main()
}
