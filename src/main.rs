fn main() -> std::process::ExitCode {
    resolq::command_line()
}
