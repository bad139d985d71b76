# Type-checks a program and writes its typed syntax tree as JSON.
#
#     exporter OUT.json SOURCE [--color] [--error-trace] [-DFLAG]...

require "./checker"
require "./depth"
require "./export"

def type_check(program, source)
  parser = program.new_parser(File.read(source))
  parser.filename = source
  program.requires << source
  prelude = Crystal::Require.new("prelude").at(Crystal::Location.new(source, 1, 1))
  program.semantic(program.normalize(Crystal::Expressions.new([prelude, parser.parse] of Crystal::ASTNode)))
rescue error : InvalidByteSequenceError
  abort "Error: file '#{Crystal.relative_filename(source)}' is not a valid Crystal source file: #{error.message}"
end

output, source, options = ARGV[0], File.expand_path(ARGV[1]), ARGV[2..]

# The run is short and little of what it allocates dies, so collections only cost time.
lib LibGC
  fun set_free_space_divisor = GC_set_free_space_divisor(divisor : Word)
  fun expand_hp = GC_expand_hp(bytes : SizeT) : Int
end

LibGC.set_free_space_divisor(1)
LibGC.expand_hp(256 << 20)

Druse::Depth.guard_stack

program = Crystal::Program.new
program.filename = source
program.color = options.includes?("--color")
program.show_error_trace = options.includes?("--error-trace")
program.warnings.exclude_lib_path = true
options.each { |option| program.flags << option[2..] if option.starts_with?("-D") }

begin
  main = type_check(program, source)
  File.open(output, "w") { |file| Crystal::Export.new(program, file).write(main) }
  program.warnings.report(STDERR)
rescue error : Crystal::CodeError
  program.warnings.report(STDERR)
  error.color = program.color?
  error.error_trace = program.show_error_trace?
  STDERR << error << '\n'
  exit 1
rescue error : Crystal::Error
  program.warnings.report(STDERR)
  abort "Error: #{error.message}"
rescue error
  error.inspect_with_backtrace(STDERR)
  exit 70
end
