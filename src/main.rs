#[global_allocator]
static ALLOCATOR: resolq::CommandAllocator = resolq::CommandAllocator;

fn main() -> std::process::ExitCode {
    resolq::command_line()
}
