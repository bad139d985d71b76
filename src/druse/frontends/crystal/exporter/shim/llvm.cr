# Stands in for Crystal's LLVM bindings, of which the type checker only names a few things.
# The library picks its intrinsics and fiber assembly by this version.
lib LibLLVM
  VERSION = "14.0.6"
end

module LLVM
  enum CallConvention
    C            =  0
    Fast         =  8
    Cold         =  9
    WebKit_JS    = 12
    AnyReg       = 13
    X86_StdCall  = 64
    X86_FastCall = 65
  end

  enum CodeModel
    Default
  end

  class TargetMachine
    def cpu
      ""
    end
  end

  struct Value
  end

  def self.version
    LibLLVM::VERSION
  end

  def self.default_target_triple
    "x86_64-pc-linux-gnu"
  end

  def self.normalize_triple(triple)
    triple
  end
end
