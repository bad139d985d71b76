# Rule: regions are released by unwinding and by fibers that end, and do not pin the collector's heap.
# max-rss-mb: 64

class Stop < Exception
end

def fills_a_region_then_raises(n)
  rows = Array.new(200) { |i| "row #{i} of #{n}" * 20 }
  raise Stop.new if rows.last.size > 0
  rows.size
end

def unwound(rounds)
  (0...rounds).count do |n|
    fills_a_region_then_raises(n) < 0
  rescue Stop
    true
  end
end

def waits_with_a_region_open(n, gate)
  words = Array.new(100) { |i| "word #{i + n}" }
  gate.receive
  words.sum(&.size)
end

def in_fibers(waves, width)
  total = 0_i64
  gate, done = Channel(Nil).new, Channel(Int32).new
  waves.times do
    width.times { |n| spawn { done.send(waits_with_a_region_open(n, gate)) } }
    Fiber.yield
    width.times { gate.send(nil) }
    width.times { total += done.receive }
  end
  total
end

class Tag
  class_property latest : Bytes?
  getter payload : Bytes

  def initialize(@payload)
  end
end

# The tags are in the call's region, and each dead one points at a large collector block.
def pinning(rounds)
  tag = Tag.new(Bytes.empty)
  rounds.times do
    Tag.latest = payload = Bytes.new(200_000, 1)
    tag = Tag.new(payload) if tag.payload.size != 1
  end
  tag.payload.size
end

puts unwound(4000), in_fibers(200, 200), pinning(3000)
