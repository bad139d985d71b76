module Druse
  # Writes Python's pickle format, which Python loads in C and to any depth.
  # `druse/frontends/crystal/export.py` describes the file.
  class Writer
    enum Op : UInt8
      Mark     = 0x28
      Stop     = 0x2e
      Bytes    = 0x42
      Int32    = 0x4a
      UInt8    = 0x4b
      UInt16   = 0x4d
      None     = 0x4e
      Intern   = 0x51 # "persistent id", which the reader takes for this
      Text     = 0x58
      Dict     = 0x64
      Recall8  = 0x68
      Recall32 = 0x6a
      List     = 0x6c
      True     = 0x88
      False    = 0x89
      Long     = 0x8a
      Remember = 0x94
      Frame    = 0x95
    end

    @strings = Hash(String, Int32).new(initial_capacity: 1 << 14)
    @capacity : Int32 = 1 << 22
    @buffer : UInt8* = Pointer(UInt8).malloc(1 << 22)
    @size = 0

    def initialize(@io : IO)
    end

    # The whole file: a pickle of every string, and then one of what the block writes.
    def document(&)
      pickle { yield }
      strings = @size
      pickle { list { @strings.each_key { |text| remember(text) } } }
      @io.write(Slice.new(@buffer + strings, @size - strings))
      @io.write(Slice.new(@buffer, strings))
    end

    # A pickle held as bytes, which the reader loads only if it needs to.
    def deferred(&)
      op(Op::Bytes)
      sized(UInt32) { pickle { yield } }
    end

    def list(&)
      op(Op::Mark)
      yield
      op(Op::List)
    end

    def list(items, &)
      list { items.try &.each { |item| yield item } }
    end

    def object(&)
      op(Op::Mark)
      yield
      op(Op::Dict)
    end

    def key(name : String) : Nil
      put(name)
    end

    def field(name : String, value) : Nil
      key(name)
      put(value)
    end

    def put(value : Int) : Nil
      if 0 <= value <= UInt8::MAX
        op(Op::UInt8, value.to_u8!)
      elsif 0 <= value <= UInt16::MAX
        op(Op::UInt16, value.to_u16!)
      elsif Int32::MIN <= value <= Int32::MAX
        op(Op::Int32, value.to_i32!)
      elsif Int64::MIN <= value <= Int64::MAX
        op(Op::Long, 8_u8)
        raw(value.to_i64!)
      else
        op(Op::Long, 17_u8)
        raw(value.to_u64!)
        raw((value >> 64).to_u64!)
        raw(value < 0 ? 0xff_u8 : 0_u8)
      end
    end

    def put(value : Bool) : Nil
      op(value ? Op::True : Op::False)
    end

    def put(value : Nil) : Nil
      op(Op::None)
    end

    def put(values : Array | Tuple) : Nil
      list(values) { |value| put(value) }
    end

    def put(text : String) : Nil
      index = @strings[text] ||= @strings.size
      index <= UInt8::MAX ? op(Op::Recall8, index.to_u8!) : op(Op::Recall32, index)
    end

    private def pickle(&)
      op(Op::Frame)
      sized(UInt64) do
        yield
        op(Op::Stop)
      end
    end

    private def sized(length : T.class, &) forall T
      raw(T.new(0))
      start = @size
      yield
      (@buffer + start - sizeof(T)).as(T*).value = T.new(@size - start)
    end

    private def remember(text : String) : Nil
      op(Op::Text)
      sized(UInt32) { text.valid_encoding? ? append(text.to_slice) : escape(text.to_slice) }
      op(Op::Intern)
      op(Op::Remember)
    end

    # A literal may hold any bytes. One that is not UTF-8 becomes U+DC80 to U+DCFF, as in Python.
    private def escape(bytes : Bytes) : Nil
      until bytes.empty?
        width = (1..Math.min(4, bytes.size)).find { |size| String.new(bytes[0, size]).valid_encoding? }
        append(width ? bytes[0, width] : Bytes[0xed, 0xb0 | bytes[0] >> 6, 0x80 | bytes[0] & 0x3f])
        bytes += width || 1
      end
    end

    private def op(code : Op, argument) : Nil
      raw(code)
      raw(argument)
    end

    private def op(code : Op) : Nil
      raw(code)
    end

    private def raw(value : T) : Nil forall T
      reserve(sizeof(T)).as(T*).value = value
    end

    private def append(bytes : Bytes) : Nil
      reserve(bytes.size).copy_from(bytes.to_unsafe, bytes.size)
    end

    private def reserve(count : Int32) : UInt8*
      if @size + count > @capacity
        @capacity = Math.max(@capacity.to_i64 * 2, @size + count).clamp(..Int32::MAX).to_i32
        @buffer = @buffer.realloc(@capacity)
      end
      @size += count
      @buffer + (@size - count)
    end
  end
end
