# What differs on AArch64: assembly, layouts, and narrow values that come from C.

require "syscall"

module Calls
  Syscall.def_syscall getpid, Int32
  Syscall.def_syscall write, Int64, file : Int32, bytes : UInt8*, count : UInt64
end

lib Lib
  struct Wide
    tag : Int8
    value : Int128
  end

  union Floats
    one : Float32
    three : Float32[3]
  end

  struct Pair
    left, right : Float64
  end

  @[Packed]
  struct Tagged
    tag : Int8
    text : UInt8*
  end

  fun untidy_false : Bool
  fun untidy_minus_one : Int8
  fun call_untidily(callback : (Bool, Int8) -> Int32) : Int32
  fun last_of(floats : Floats) : Float32
  fun sum_pairs(count : Int32, ...) : Float64
  fun keep(tagged : Tagged)
  fun kept : Tagged
  fun widen(wide : Wide) : Wide
  fun vprintf(format : UInt8*, list : LibC::VaList) : Int32
  fun report(format : UInt8*, ...)
end

fun report(format : UInt8*, ...)
  VaList.open { |list| Lib.vprintf(format, list) }
  LibC.fflush(nil)
end

lib LibC
  fun fflush(file : Void*) : Int32
end

@[Naked]
@[NoInline]
def subtract(left : Int64, right : Int64) : Int64
  asm("sub x0, x0, x1; ret")
  0_i64
end

@[NoInline]
def keep_text(number)
  Lib.keep(Lib::Tagged.new(tag: 1, text: "text #{number}".to_unsafe))
end

puts({{ flag?(:aarch64) }}, {{ flag?(:x86_64) }}, {{ host_flag?(:x86_64) }})
puts({sizeof(Lib::Wide), offsetof(Lib::Wide, @value), sizeof({Int8, Int128})})
puts Calls.getpid == Process.pid
Calls.write(1, "written\n".to_unsafe, 8)

sum, copy, stored = 0_i64, 0, 0
asm("add $0, $2, $4; mov ${1:w}, ${3:w}" : "=&r"(sum), "=r"(copy) : "r"(ARGV.size + 30_i64), "r"(7), "i"(5))
asm("mov w9, 9; str w9, [$0]" :: "r"(pointerof(stored)) : "memory", "x9" : "volatile")
asm("" ::: "memory" : "volatile")
puts({sum, copy, stored, subtract(50, 8)})

puts({Lib.untidy_false ? 1 : 0, Lib.untidy_minus_one.to_i})
puts Lib.call_untidily(->(flag, small) { (flag ? 100 : 0) + small })
puts Lib.last_of(Lib::Floats.new(three: StaticArray[1_f32, 2_f32, 3.5_f32]))
puts Lib.widen(Lib::Wide.new(tag: 3, value: 1)).value
pair = Lib::Pair.new(left: 1.0, right: 0.25)
puts Lib.sum_pairs(5, pair, pair, pair, pair, pair)
Lib.report("%d %.1f %s\n".to_unsafe, 4, 2.5, "five".to_unsafe)

keep_text(ARGV.size)
puts Array.new(1000) { |number| "other #{number}" }.size
GC.collect
puts String.new(Lib.kept.text)

begin
  [1][ARGV.size + 1]
rescue error : IndexError
  puts error.backtrace.any?(&.includes?("aarch64.cr:#{__LINE__ - 2}"))
end
