# Old objects are changed in every way while garbage brings on tallies. A reference that is
# written with no count, or a count given up twice, shows as a wrong name.
# max-rss-mb: 64
require "weak_ref"

class Item
  getter id : Int32
  getter name : String
  property link : Item?

  def initialize(@id)
    @name = "item-#{id}"
  end

  def check : Int32
    raise "#{name.inspect} is not item #{id}" unless name == "item-#{id}"
    id % 1000
  end
end

annotation Acyclic
end

@[Acyclic]
class Liar
  property other : Liar?
  getter item : Item

  def initialize(@item)
  end
end

record Pair, first : Item, second : Item?

struct Counter
  property count = 0_i64
  property item : Item? = nil
end

struct Label
  getter item : Item

  def initialize(@item)
  end
end

class Mixed
  property value : Item | Int64 | Float64 | {Int32, Item} = 0_i64
  property either : Counter | Label = Counter.new
  property few = StaticArray(Item?, 3).new(nil)
  property action : -> Int32 = ->{ 0 }
  getter shared = Atomic(Item?).new(nil)
end

lib LibC
  fun qsort(base : Void*, count : SizeT, size : SizeT, compare : (Void*, Void*) -> Int)
end

module World
  class_getter garbage = [""]
  class_getter list = [] of Item
  class_getter queue = Deque(Pair).new
  class_getter table = {} of String => Item
  class_getter mixed = Mixed.new
  class_getter liars = [] of Liar
  class_getter boxes = [] of Void*
  @@next_id = 0

  def self.item : Item
    Item.new(@@next_id += 1)
  end

  def self.churn
    300.times { |n| garbage[0] = "-" * (100 + n) }
  end
end

def change_list(list, round)
  30.times { list << World.item }
  list.unshift(World.item)
  list.insert(list.size // 2, World.item)
  list.sort_by! { |item| item.id * 7919 % 1009 } if round % 5 == 0
  list.reverse! if round % 3 == 0
  list.rotate!(7)
  list[3, 4] = [World.item, World.item]
  list.concat(list[0, 5].map(&.dup))
  list.reject! { |item| item.id % 11 == round % 11 }
  list.shift(list.size - 200) if list.size > 200
  list.each_cons_pair { |left, right| left.link = right if left.id % 4 == round % 4 }
  list.each { |item| item.link = nil if item.id % 2 == round % 2 }
  return unless round % 50 == 0
  LibC.qsort(list.to_unsafe.as(Void*), list.size, sizeof(Item), ->(left, right) {
    left.as(Item*).value.id <=> right.as(Item*).value.id
  })
end

def change_mixed(mixed, round)
  case round % 4
  when 0 then mixed.value = World.item
  when 1 then mixed.value = round.to_i64
  when 2 then mixed.value = {round, World.item}
  else        mixed.value = round / 2
  end
  mixed.either = round % 3 == 0 ? Label.new(World.item) : Counter.new
  mixed.few = StaticArray(Item?, 3).new { |index| index == round % 3 ? World.item : mixed.few[index] }
  captured = World.item
  mixed.action = ->{ captured.check }
  captured = World.item
  mixed.shared.swap(World.item)
end

def check(mixed) : Int32
  value, either = mixed.value, mixed.either
  sum = mixed.action.call + mixed.few.sum { |item| item.try(&.check) || 0 }
  sum += value.check if value.is_a?(Item)
  sum += value[1].check if value.is_a?(Tuple)
  sum += either.item.check if either.is_a?(Label)
  sum + (mixed.shared.get.try(&.check) || 0)
end

inbox, outbox = Channel(Item).new(4), Channel(Int32).new
spawn do
  loop do
    held = inbox.receive
    World.churn
    outbox.send(held.check)
  end
end

sum = 0_i64
600.times do |round|
  change_list(World.list, round)
  change_mixed(World.mixed, round)
  9.times { World.queue << Pair.new(World.item, World.list.last?) }
  World.queue.delete_at(World.queue.size // 2)
  World.queue.shift(World.queue.size - 70) if World.queue.size > 70
  20.times { |n| World.table["key-#{(round * 13 + n) % 211}"] = World.item }
  7.times { |n| World.table.delete("key-#{(round * 31 + n) % 211}") }
  World.table.clear if round % 170 == 169
  first, second = Liar.new(World.item), Liar.new(World.item)
  first.other, second.other = second, first
  World.liars.shift if World.liars.push(first).size > 10
  World.boxes.shift if World.boxes.push(Box.box(World.item)).size > 10
  strong = World.item
  weak = WeakRef.new(strong)
  inbox.send(World.item)
  World.churn
  sum += outbox.receive + weak.value.not_nil!.check + strong.check + check(World.mixed)
  sum += World.list.sum { |item| item.check + (item.link.try(&.check) || 0) }
  sum += World.queue.sum { |pair| pair.first.check + (pair.second.try(&.check) || 0) }
  sum += World.table.sum { |key, item| key.size + item.check }
  sum += World.liars.sum(&.other.not_nil!.item.check)
  sum += World.boxes.sum { |box| Box(Item).unbox(box).check }
end
puts sum
