# Crystal's parser, macros and type checker, without its code generator.

require "compiler/crystal/annotatable"
require "compiler/crystal/program"
require "compiler/crystal/syntax"
require "compiler/crystal/config"
require "compiler/crystal/crystal_path"
require "compiler/crystal/progress_tracker"
{% for name in %w(zero_one_or_many error) %}
  {% if file_exists?("#{env("DRUSE_CRYSTAL_SOURCES").id}/compiler/crystal/#{name.id}.cr") %}
    require "compiler/crystal/{{ name.id }}"
  {% end %}
{% end %}
require "compiler/crystal/semantic"
require "compiler/crystal/macros/*"
require "compiler/crystal/codegen/ast"
require "compiler/crystal/codegen/types"
require "compiler/crystal/codegen/link"
require "compiler/crystal/codegen/cache_dir"
require "compiler/crystal/codegen/experimental"
require "compiler/crystal/codegen/llvm_id"
require "compiler/crystal/formatter"
require "ecr/processor"
require "semantic_version"
require "./acyclic"
require "./layout"
require "./origins"
require "./versions"

module Crystal
  def self.safe_mangling(program, name)
    name
  end

  class Program
    getter layout = Druse::Layout.new

    def target_machine : LLVM::TargetMachine
      LLVM::TargetMachine.new
    end

    # Crystal's lexer would take a byte order mark for the start of a name.
    def new_parser(source : String, var_scopes = [Set(String).new])
      previous_def(source.lchop('\uFEFF'), var_scopes)
    end

    def size_of(type)
      type.no_return? ? 0 : layout.of(type).size
    end

    def instance_size_of(type)
      layout.fields_of(type).size
    end

    def align_of(type)
      layout.of(type).align
    end

    def instance_align_of(type)
      layout.fields_of(type).align
    end

    def offset_of(type, index)
      type.is_a?(StaticArrayInstanceType) ? 0 : layout.fields_of(type).offsets[index.to_i]
    end

    def instance_offset_of(type, index)
      offset_of(type, index)
    end

    # Templates are expanded here, which saves building their script.
    def macro_run(filename, args)
      return previous_def unless filename.ends_with?("/ecr/process.cr")

      begin
        MacroRunResult.new(ECR.process_file(args[0], args[1]), "", Process::Status.new(0))
      rescue error : File::Error
        MacroRunResult.new("", "#{error.message}\n", Process::Status.new(256))
      end
    end

    def macro_compile(filename)
      script = File.join(CacheDir.instance.directory_for(filename), "druse_macro_run_#{Process.pid}")
      at_exit { File.delete?(script) }
      status = Process.run("crystal", {"build", "--no-debug", "-o", script, filename}, error: :inherit)
      exit 1 unless status.success?
      CompiledMacroRun.new(script, Time::Span.zero, false)
    end
  end
end
