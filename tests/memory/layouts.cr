# Each kept object's line gives the offsets of its pointers, or says that they are unknown.
lib C
  union Either
    number : Int64
    text : UInt8*
  end
end

struct Tally
  property count = 0_i64
end

record Named, name : String

class Holder(T)
  def initialize(@value : T)
  end
end

KEPT = [] of Void*

def keep(object)
  KEPT << object.as(Void*)
end

name = ARGV.first? || ""
keep Holder(Int64).new(1)                                         # Holder(Int64): []
keep Holder(String).new(name)                                     # Holder(String): [8]
keep Holder(String | Float64).new(name)                           # Holder(Float64 | String): [16]
keep Holder({Int32, String, Bytes}).new({1, name, name.to_slice}) # Holder(Tuple(Int32, String, Slice(UInt8))): [16, 32]
keep Holder(String[2]).new(StaticArray[name, name])               # Holder(StaticArray(String, 2)): [8, 16]
keep Holder(-> Int32).new(->{ 1 })                                # Holder(Proc(Int32)): [8, 16]
keep Pointer({Int64, String}).malloc(4)                           # Pointer(Tuple(Int64, String)): [8]
keep Holder(Tally | Named).new(Tally.new)                         # Holder(Named | Tally): unknown
keep Holder(C::Either).new(C::Either.new)                         # Holder(C::Either): unknown
keep Pointer(Void).malloc(4)                                      # Pointer(Void): unknown
