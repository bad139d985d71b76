# While the collector is off, a reference that only malloc's memory holds stays valid.

@[NoInline]
def fill(table : String*, count)
  count.times { |n| table[n] = "entry-#{n}" }
end

KEPT = [""]

GC.disable
table = LibC.malloc(1000 * sizeof(String)).as(String*)
fill(table, 1000)
100_000.times { |n| KEPT[0] = "other-#{n}" }
puts (0...1000).count { |n| table[n] == "entry-#{n}" }
GC.enable
