lib LibC
  fun druse_madvise = madvise(addr : Void*, len : SizeT, advice : Int) : Int
end

lib LibGC
  fun set_free_space_divisor = GC_set_free_space_divisor(divisor : Word)
end

# The run is short and little of what it allocates dies, so it starts with memory that is never
# freed. A program too large for that goes on in the collector's heap, with the arena as a root.
module Druse::Arena
  MEGABYTES = 1024

  HUGE_PAGE     = 0x200000_u64
  MADV_HUGEPAGE =           14

  MADV_POPULATE_WRITE = 23
  # What the smallest program needs.
  READY_BYTES = 0x9000000_u64

  # Each block follows a word that holds its size, and is aligned to 16 bytes. Like the collector's
  # it has a spare zero byte, without which Crystal 1.21 leaves a process's arguments unterminated.
  @@start = 0_u64
  @@next = 0_u64
  @@limit = 0_u64 # zero unless the arena is open

  def self.open(megabytes : Int32) : Nil
    LibGC.set_free_space_divisor(1) # collections find little, so they should be rare
    size = megabytes.to_u64 << 20
    access, kind = LibC::PROT_READ | LibC::PROT_WRITE, LibC::MAP_PRIVATE | LibC::MAP_ANON
    mapped = LibC.mmap(nil, size + HUGE_PAGE, access, kind, -1, 0)
    return if mapped == LibC::MAP_FAILED

    @@start = (mapped.address + HUGE_PAGE - 1) & ~(HUGE_PAGE - 1)
    LibC.druse_madvise(Pointer(Void).new(@@start), size, MADV_HUGEPAGE)
    @@next = @@start + 16
    @@limit = @@start + size
    LibGC.disable # older objects may come to be held only from the arena
    LibC.pthread_create(out _, nil, ->(_unused : Void*) { prepare_pages }, nil)
  end

  # The kernel takes a sixth of the run to zero the pages, which another core can do ahead.
  private def self.prepare_pages : Void*
    page = @@start
    while page < Math.min(@@limit, @@start + READY_BYTES)
      LibC.druse_madvise(Pointer(Void).new(page), HUGE_PAGE, MADV_POPULATE_WRITE)
      page += HUGE_PAGE
    end
    Pointer(Void).null
  end

  # Zeroed memory, or null once the arena is closed.
  @[AlwaysInline]
  def self.allocate(size : UInt64) : Void*
    block = @@next
    after = block &+ ((size &+ 24) & ~15_u64)
    return close if after > @@limit || size > 0xffffffff_u64

    @@next = after
    Pointer(UInt64).new(block &- 8).value = size
    Pointer(Void).new(block)
  end

  def self.holds?(block : Void*) : Bool
    @@start <= block.address < @@next
  end

  def self.move(block : Void*, size : UInt64) : Void*
    old_size = Pointer(UInt64).new(block.address &- 8).value
    moved = GC.malloc(size)
    moved.as(UInt8*).copy_from(block.as(UInt8*), Math.min(size, old_size))
    moved
  end

  @[NoInline]
  private def self.close : Void*
    unless @@limit == 0
      @@limit = 0_u64
      LibGC.add_roots(Pointer(Void).new(@@start), Pointer(Void).new(@@next))
      LibGC.enable
    end
    Pointer(Void).null
  end
end

module GC
  def self.malloc(size : LibC::SizeT) : Void*
    Druse::Arena.allocate(size) || LibGC.malloc(size)
  end

  def self.malloc_atomic(size : LibC::SizeT) : Void*
    Druse::Arena.allocate(size) || LibGC.malloc_atomic(size)
  end

  def self.realloc(ptr : Void*, size : LibC::SizeT) : Void*
    return malloc(size) unless ptr

    Druse::Arena.holds?(ptr) ? Druse::Arena.move(ptr, size) : LibGC.realloc(ptr, size)
  end

  def self.free(pointer : Void*) : Nil
    LibGC.free(pointer) unless Druse::Arena.holds?(pointer)
  end
end
