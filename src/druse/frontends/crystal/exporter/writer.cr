module Druse
  # Writes JSON. Bytes that are not valid UTF-8 pass through, since a literal may hold any.
  class Writer
    @first = true

    def initialize(@io : IO)
    end

    def list(&)
      nest('[', ']') { yield }
    end

    def list(items, &)
      list { items.try &.each { |item| yield item } }
    end

    def object(&)
      nest('{', '}') { yield }
    end

    def key(name : String) : Nil
      put(name)
      @io << ':'
      @first = true
    end

    def field(name : String, value) : Nil
      key(name)
      put(value)
    end

    def put(value : Int | Bool) : Nil
      separate
      @io << value
    end

    def put(value : Nil) : Nil
      separate
      @io << "null"
    end

    def put(values : Array | Tuple) : Nil
      list(values) { |value| put(value) }
    end

    def put(text : String) : Nil
      separate
      @io << '"'
      bytes = text.to_unsafe
      start = index = 0
      while index < text.bytesize
        byte = bytes[index]
        if byte < 0x20 || byte == 0x22 || byte == 0x5c
          @io.write(Slice.new(bytes + start, index - start))
          @io << "\\u" << byte.to_s(16).rjust(4, '0')
          start = index + 1
        end
        index += 1
      end
      @io.write(Slice.new(bytes + start, index - start))
      @io << '"'
    end

    private def nest(opening, closing, &)
      separate
      @io.write_byte(opening.ord.to_u8!)
      @first = true
      yield
      @io.write_byte(closing.ord.to_u8!)
      @first = false
    end

    private def separate
      @io.write_byte(0x2c) unless @first
      @first = false
    end
  end
end
