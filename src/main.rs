fn main() -> std::process::ExitCode {
    prefetch::run()
}
