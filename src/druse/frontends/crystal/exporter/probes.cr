require "./checker"

# Spares the type checker its waits for other programs.
module Crystal
  # The stock compiler asked `ldd` this when it built the exporter.
  module Config
    def self.linux_runtime_libc
      {{ flag?(:musl) ? "musl" : "gnu" }}
    end
  end

  class Program
    @package_queries = Hash(String, Process).new
    @package_flags = Hash(String, String?).new

    # Starts what `lib_flags` would run in turn, so that it runs while the export is written.
    def ask_for_packages : Nil
      return unless (command = PKG_CONFIG_PATH) && !has_flag?("static")

      link_annotations.each do |link|
        next unless name = link.pkg_config || link.lib
        @package_queries[name] ||= Process.new(command, {"--libs", name}, output: :pipe)
      end
    rescue IO::Error
      # `lib_flags` asks for the rest itself.
    end

    private def pkg_config(mod, static = false) : String?
      return previous_def unless query = @package_queries[mod]?

      @package_flags.fetch(mod) do
        flags = query.output.gets_to_end.chomp
        @package_flags[mod] = query.wait.success? ? flags : nil
      end
    end
  end
end
