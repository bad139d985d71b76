# A comment names a type, and its taints once a thread is started.

lib LibKeep
  fun keep = labs(address : Void*) : Int64
end

{% for name in %w(Local Sent Captured Returned Given Inner Stored Late) %}
  class {{name.id}}
    getter n = 1
  end
{% end %}

class Wrapper
  def initialize(@inner : Inner | Int32)
  end
end

class Ring
  property rest : Ring?
end

SENT   = [] of Sent | Returned
STORED = [] of Stored

@[NoInline]
def make
  Returned.new # Returned: ThreadShared
end

@[NoInline]
def hand_over(bytes)
  LibKeep.keep(bytes)
end

class Late
  class_property bytes = Pointer(Int16).null
end

def work
  puts Local.new.n # Local: none
  SENT << Sent.new # Sent: ThreadShared
  SENT << make
  LibKeep.keep(Given.new.as(Void*)) # Given: ThreadShared FFIExposed
  inner = Inner.new                 # Inner: ThreadShared FFIExposed
  LibKeep.keep(Wrapper.new(inner).as(Void*))
  hand_over(Pointer(Int8).malloc(8))       # Pointer(Int8): ThreadShared FFIExposed Mutable
  LibC.write(1, Pointer(UInt16).malloc, 0) # Pointer(UInt16): Mutable
  late = Pointer(Int16).malloc(8)          # Pointer(Int16): ThreadShared FFIExposed Mutable
  Late.bytes = late
  hand_over(late)
  STORED << Stored.new # Stored: ThreadShared FFIExposed
  ring = Ring.new      # Ring: Cyclic Mutable
  ring.rest = ring
  puts ring.rest.nil?
end

def start
  captured = Captured.new
  {% if flag?(:threads) %}
    Thread.new { puts captured.n, SENT.size }.join
  {% else %}
    spawn { puts captured.n, SENT.size }
  {% end %}
end

work
start
LibKeep.keep(STORED.last.as(Void*))
