//! The `weir` program.

fn main() -> std::process::ExitCode {
    weirscan::cli::main()
}
