# A comment names a type, and all that its sites are marked with.

class Leaf # Leaf: none
  def initialize(@n : Int32, @name : String)
  end
end

class Chain # Chain: cyclic
  def initialize(@rest : Chain?)
  end
end

class Outside # Outside: none
  def initialize(@link : Chain)
  end
end

class Counter # Counter: mutable
  property n = 0
end

class Unchanged # Unchanged: none
  property n = 0
end

abstract class Shape
  property tag = 0
end

class Dot < Shape # Dot: mutable
end

class Group < Shape # Group: cyclic mutable
  # Array(Shape): cyclic mutable
  # Pointer(Shape): cyclic mutable
  getter parts = [] of Shape
end

record Edge, to : {Int32, Vertex | Float64}

class Vertex # Vertex: cyclic
  @edge : Edge? = nil
end

class Button # Button: cyclic
  def initialize(@action : -> Int32)
  end
end

class Opaque # Opaque: cyclic
  @data = Pointer(Void).null
end

@[Acyclic]
class Tree # Tree: acyclic
  # Pointer(Tree): mutable
  getter children = [] of Tree
end

struct Tally
  property n = 0
end

class Inline # Inline: mutable
  @tally = Tally.new

  def bump
    @tally.n += 1
  end
end

class Addressed # Addressed: mutable
  @n = 0

  def address
    pointerof(@n)
  end
end

class Later # Later: mutable
  def initialize
    @n = 0
    ->{ @n = 1 }.call
  end
end

def button
  made = nil
  made = Button.new(->{ made ? 1 : 0 })
end

def nested
  kept = ->{ 0 }
  1.times do |inner|
    kept = ->{ inner + (kept ? 1 : 0) }
  end
end

def plain(n)
  ->{ n }
end

Leaf.new(1, "a")
Outside.new(Chain.new(nil))
Counter.new.n = 1
Unchanged.new.n
group = Group.new
group.parts << Dot.new << group
group.parts.each(&.tag = 1)
Vertex.new
Opaque.new
Tree.new.children << Tree.new
Inline.new.bump
Addressed.new.address
Later.new
button
nested
plain(1)
