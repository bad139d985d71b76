lib LibC
  fun druse_setitimer = setitimer(which : Int, value : Int64[4]*, old : Void*) : Int
end

# Records where the exporter spends its time, so that only that code need be optimised.
module Druse::Sampler
  CAPACITY     =    400_000
  MICROSECONDS =         60
  SA_RESTART   = 0x10000000
  RIP          =         21 # the word of a signal's context that holds the program counter

  @@samples = Pointer(UInt64).null
  @@count = 0

  # Writes words to *path*: the address of `main`, and then that of each instruction sampled.
  def self.record(path : String?, &) : Nil
    start if path
    yield
    finish(path) if path
  end

  private def self.start
    @@samples = LibC.malloc(CAPACITY * sizeof(UInt64)).as(UInt64*)
    action = LibC::Sigaction.new
    action.sa_flags = SA_RESTART | LibC::SA_SIGINFO
    action.sa_sigaction = LibC::SigactionHandlerT.new { |_, _, context| add(context.as(UInt64*)[RIP]) }
    LibC.sigaction(Signal::ALRM, pointerof(action), nil)
    add(LibC.dlsym(nil, "main").address)
  end

  # Each sample sets the timer anew, so that slow signals cannot starve the program.
  private def self.add(address : UInt64) : Nil
    @@samples[@@count] = address
    @@count += 1
    set_timer(MICROSECONDS) if @@count < CAPACITY
  end

  private def self.set_timer(microseconds : Int32) : Nil
    timer = StaticArray[0_i64, 0_i64, 0_i64, microseconds.to_i64]
    LibC.druse_setitimer(0, pointerof(timer), nil)
  end

  private def self.finish(path)
    set_timer(0)
    File.write(path, Slice.new(@@samples.as(UInt8*), @@count * sizeof(UInt64)))
  end
end
