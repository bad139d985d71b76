# Logs each example as it starts and ends, so that a crash loses nothing. See spec_suite.py.

require "spec"

class SpecSuiteReporter < Spec::Formatter
  @log : File = File.new(ENV["SPEC_SUITE_LOG"], "w")
  @first : Int32 = ENV["SPEC_SUITE_FIRST"].to_i
  @started = 0

  def before_example(description)
    @started += 1
  end

  def run(procsy)
    return if @started <= @first

    example = procsy.example
    log("crashed", example.file, example.line, example.description, "")
    procsy.run
  end

  def report(result)
    log(result.kind, result.file, result.line, result.description, result.exception.try(&.message))
  end

  def finish(elapsed_time, aborted)
    @log.puts "finished" unless aborted
    @log.flush
  end

  private def log(outcome, file, line, description, message)
    @log.puts({@started, outcome, "#{file}:#{line} #{description}".dump_unquoted, message.to_s.dump_unquoted}.join('\t'))
    @log.flush
  end
end

reporter = SpecSuiteReporter.new
Spec.add_formatter(reporter)
Spec.around_each { |procsy| reporter.run(procsy) }
