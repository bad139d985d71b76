# By names that no version of the library declares, since declarations of one name must agree.
lib LibC
  fun druse_getrlimit = getrlimit64(resource : Int, limits : UInt64[2]*) : Int
  fun druse_setrlimit = setrlimit64(resource : Int, limits : UInt64[2]*) : Int
end

# The parser, the type checker and the export all recurse on the syntax tree.
module Druse::Depth
  # More than the stock compiler's stack holds.
  LIMIT    = 10_000
  TOO_DEEP = "the program nests too deeply for Druse, whose limit is 10000 levels"

  RLIMIT_STACK = 3
  # Linux leaves 128 MB free below the main stack, whatever the limit was at start-up.
  STACK_BYTES = 112_u64 << 20

  @@stack_start = 0_u64

  # Makes room for `LIMIT` levels, and turns an overflow into a plain error.
  def self.guard_stack : Nil
    limits = uninitialized UInt64[2]
    @@stack_start = pointerof(limits).address
    if LibC.druse_getrlimit(RLIMIT_STACK, pointerof(limits)) == 0
      limits[0] = Math.min(STACK_BYTES, limits[1])
      LibC.druse_setrlimit(RLIMIT_STACK, pointerof(limits))
    end
    action = LibC::Sigaction.new
    action.sa_flags = LibC::SA_ONSTACK | LibC::SA_SIGINFO
    action.sa_sigaction = LibC::SigactionHandlerT.new { |_, info, _| on_fault(info.value.si_addr) }
    LibC.sigaction(Signal::SEGV, pointerof(action), nil)
  end

  private def self.on_fault(address : Void*) : Nil
    depth = @@stack_start &- address.address
    if depth < STACK_BYTES + (1 << 20)
      Crystal::System.print_error "Error: %s\n", TOO_DEEP
      LibC._exit(1)
    end
    # Returning repeats the fault, which now ends the process.
    LibC.signal(Signal::SEGV, LibC::SIG_DFL)
  end
end
