# Type-checks a program and writes its typed syntax tree.
#
#     exporter OUT SOURCE [--color] [--error-trace] [--target=TRIPLE] [--arena=MEGABYTES]
#              [--samples=FILE] [-DFLAG]...

require "./arena"
require "./checker"
require "./depth"
require "./probes"
require "./export"
require "./inputs"
require "./sampler"

def setting(options, name)
  options.find(&.starts_with?(name)).try(&.lchop(name))
end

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

Druse::Arena.open(setting(options, "--arena=").try(&.to_i) || Druse::Arena::MEGABYTES)
Druse::Depth.guard_stack
Druse::Inputs.log_in(File.dirname(output))

program = Crystal::Program.new
setting(options, "--target=").try { |triple| program.codegen_target = Crystal::Codegen::Target.new(triple) }
program.filename = source
program.color = options.includes?("--color")
program.show_error_trace = options.includes?("--error-trace")
program.warnings.exclude_lib_path = true
options.each { |option| program.flags << option[2..] if option.starts_with?("-D") }

begin
  Druse::Sampler.record(setting(options, "--samples=")) do
    main = type_check(program, source)
    program.ask_for_packages
    File.open(output, "w") { |file| Crystal::Export.new(program, file).write(main) }
  end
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
