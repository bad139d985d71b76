# Heaps on which counting pays, and on which it does not. The arguments name the phases to run.
class Item
  property next : Item?
  getter id : Int64, name : String

  def initialize(@id, @next = nil)
    @name = "item-#{id}"
  end

  def check : Nil
    raise "#{name.inspect} is not item #{id}" unless name == "item-#{id}"
  end
end

class Ring
  property other : Ring?
  @load = "x" * 1000
end

TABLE   = [] of Item
BUFFERS = Array.new(100) { [] of Item }
RINGS   = Array(Ring?).new(64, nil)

# Each new item replaces an old one.
def churn(rounds)
  40_000.times { |id| TABLE << Item.new(id.to_i64) }
  rounds.times do |id|
    place = id.to_i64 * 7919 % TABLE.size
    TABLE[place].check
    TABLE[place] = Item.new(id.to_i64)
    BUFFERS[id // 1000 % 100] << TABLE[place] if id % 1000 == 0
  end
end

def chain(length)
  head = nil
  length.times { |id| head = Item.new(id.to_i64, head) }
  head
end

class Kept
  class_property chain : Item?
  class_property newest : Item?
end

ARGV.each do |phase|
  case phase
  when "churn"
    churn 1_500_000
  when "grow"
    Kept.chain = chain(1_500_000)
  when "drop"
    # Old items come to hold the only references to new ones, among much that dies young.
    TABLE.each { |item| item.next = chain(2) }
    3_000_000.times { |id| Kept.newest = Item.new(id.to_i64) }
    TABLE.each(&.next.not_nil!.check)
    BUFFERS.each(&.each(&.check))
  when "cycles"
    20_000.times do |turn|
      ring = RINGS[turn % RINGS.size] = Ring.new
      ring.other = ring
    end
  end
end
puts GC.stats.heap_size
