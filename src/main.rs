// With the Python module in it, the library sets the same allocator itself.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: resolq::CommandAllocator = resolq::CommandAllocator;

fn main() -> std::process::ExitCode {
    resolq::command_line()
}
