require "./checker"

# Logs what the type checker learns from outside, so that an unchanged program need not be built.
#
# The hooks are in the library's methods, not in the macros that call them, so that they also catch
# what other versions of Crystal read. `input_log.py` describes the two files.
module Druse::Inputs
  @@log : File? = nil
  @@answers = Deque({String, String, String}).new

  def self.log_in(folder : String) : Nil
    Crystal::CacheDir.instance.dir # makes the folder, which is no input
    load_answers(File.join(folder, "answers"))
    @@log = File.new(File.join(folder, "inputs"), "w")
    at_exit do
      note("end", "")
      writing(&.close)
    end
  rescue IO::Error # with no log, the next build is not skipped
  end

  def self.note(kind : String, subject : String, result : String = "") : Nil
    writing do |log|
      log << kind << ' ' << subject.bytesize << ' ' << result.bytesize << '\n' << subject << result
    end
  end

  def self.test(kind : String, path : String, result : Bool) : Bool
    note(kind, path, result ? "yes" : "no")
    result
  end

  def self.run(command : String) : {String, Process::Status}
    if @@answers.first?.try(&.[0]) == command
      _, output, complaints = @@answers.shift
      STDERR << complaints
      status = Process::Status.new(0)
    else
      @@answers.clear
      output = `#{command}`
      status = $?
    end
    status.success? ? note("command", command, output) : note("unknown", command)
    {output, status}
  end

  # An error must not reach a macro such as `read_file?`. A log with no end is not trusted.
  private def self.writing(&) : Nil
    @@log.try { |log| yield log }
  rescue IO::Error
    @@log = nil
  end

  private def self.load_answers(path : String) : Nil
    return unless File.exists?(path)

    File.open(path) do |file|
      while sizes = file.gets
        command, output, complaints = sizes.split.map { |size| file.read_string(size.to_i) }
        @@answers << {command, output, complaints}
      end
    end
  end
end

# Each overload for `String` is chosen before the library's, which it reaches with a `Path`.
class File
  def self.read(filename : String) : String
    text = read(::Path.new(filename))
    Druse::Inputs.note("content", filename, text)
    text
  rescue error
    Druse::Inputs.note("unreadable", filename)
    raise error
  end

  def self.exists?(path : String) : Bool
    Druse::Inputs.test("exists", path, exists?(::Path.new(path)))
  end

  def self.file?(path : String) : Bool
    Druse::Inputs.test("is-file", path, file?(::Path.new(path)))
  end

  def self.directory?(path : String) : Bool
    Druse::Inputs.test("is-folder", path, directory?(::Path.new(path)))
  end
end

class Dir
  def self.exists?(path : String) : Bool
    Druse::Inputs.test("is-folder", path, exists?(::Path.new(path)))
  end

  # Only wildcard requires list a folder, and they ignore other files, such as an editor's.
  def self.each_child(dirname : String, & : String ->)
    names = children(dirname).select do |name|
      name.ends_with?(".cr") || File.directory?(::Path.new(dirname, name))
    end
    Druse::Inputs.note("listing", dirname, names.sort.join('/'))
    names.each { |name| yield name }
  end
end

module Crystal::System::Env
  def self.get(key : String) : String?
    Druse::Inputs.note("variable", key)
    previous_def
  end

  def self.has_key?(key : String) : Bool
    Druse::Inputs.note("variable", key)
    previous_def
  end
end

class Crystal::MacroInterpreter
  def `(command : String) : String
    output, status = Druse::Inputs.run(command)
    $? = status
    output
  end
end

class Crystal::Program
  # A script may read anything. Its arguments often name what it does read, so they are watched.
  def macro_run(filename, args)
    unless filename.ends_with?("/ecr/process.cr")
      Druse::Inputs.note("unknown", filename)
      Druse::Inputs.note("watch", filename)
      args.each { |argument| Druse::Inputs.note("watch", argument) }
    end
    previous_def
  end

  def lib_flags
    previous_def.tap { |flags| Druse::Inputs.note("link-flags", flags) }
  end

  private def pkg_config(mod, static = false) : String?
    previous_def.tap do |flags|
      Druse::Inputs.note(static ? "static-package" : "package", mod, flags ? "found #{flags}" : "")
    end
  end
end
