# Crystal and C as one program:
#
#   druse run app.cr ext.c
#   druse explain app.cr ext.c    # the buffer is on the stack
#   druse explain app.cr          # without the source, C might keep it

lib LibExt
  fun scramble(bytes : UInt8*, count : LibC::SizeT, seed : UInt32)
  fun checksum(bytes : UInt8*, count : LibC::SizeT) : UInt32
  fun rotate(value : UInt32, bits : Int32) : UInt32
  fun most_common(bytes : UInt8*, count : LibC::SizeT) : Int32
end

def digest(seed : UInt32) : UInt32
  buffer = Bytes.new(64)
  LibExt.scramble(buffer, buffer.size, seed)
  LibExt.rotate(LibExt.checksum(buffer, buffer.size), 7)
end

total = 0_u32
100_000.times { |seed| total &+= digest(seed.to_u32) }
puts total
puts LibExt.most_common("mississippi", 11).chr
