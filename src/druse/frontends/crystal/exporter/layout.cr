module Druse
  # Sizes and offsets, as stock Crystal has them on the target. The type checker folds `sizeof`
  # with these and the lowering addresses by them, so the two cannot disagree.
  class Layout
    record Shape, size : Int32, align : Int32, offsets : Array(Int32) = [] of Int32

    WORD        = Shape.new(8, 8)
    TYPE_ID     = Shape.new(4, 4)
    PLACEHOLDER = Shape.new(1, 1)

    @shapes = Hash(Crystal::Type, Shape).new.compare_by_identity

    # The type that decides how values of *type* are represented.
    def self.resolve(type : Crystal::Type) : Crystal::Type
      loop do
        inner = type.is_a?(Crystal::TypeDefType) ? type.typedef : type.remove_indirection
        inner = inner.remove_literal
        return type if inner.same?(type)
        type = inner
      end
    end

    def self.members(union : Crystal::UnionType, found = [] of Crystal::Type) : Array(Crystal::Type)
      union.union_types.each do |member|
        member = resolve(member)
        if member.is_a?(Crystal::UnionType)
          members(member, found)
        elsif found.none?(&.same?(member))
          found << member
        end
      end
      found
    end

    def of(type : Crystal::Type) : Shape
      @shapes[type] ||= measure(Layout.resolve(type))
    end

    # The layout of a struct or tuple, or of an instance of a class.
    def fields_of(type : Crystal::Type) : Shape
      case type = Layout.resolve(type)
      when Crystal::TupleInstanceType
        pack(type.tuple_types.map { |element| of(element) })
      when Crystal::NamedTupleInstanceType
        pack(type.entries.map { |entry| of(entry.type) })
      when Crystal::VirtualType
        fields_of(type.base_type)
      when Crystal::InstanceVarContainer
        fields = type.all_instance_vars.values.map { |field| field_shape(type, field) }
        type.extern_union? ? overlay(fields) : pack(fields, type.packed?, type.struct? ? nil : TYPE_ID)
      else
        of(type)
      end
    end

    private def field_shape(owner, field)
      type = field.type? || owner.program.nil_type
      owner.extern? && Layout.resolve(type).is_a?(Crystal::ProcInstanceType) ? WORD : of(type)
    end

    private def measure(type) : Shape
      if stored = type.stored_class
        return fields_of(stored)
      end
      case type
      when Crystal::NilType
        Shape.new(0, 1)
      when Crystal::CharType, Crystal::SymbolType, Crystal::LibType, .metaclass?
        type.is_a?(Crystal::UnionType) ? union_shape(type) : TYPE_ID
      when Crystal::IntegerType, Crystal::FloatType
        Shape.new(type.bytes, Math.min(type.bytes, widest_alignment(type.program)))
      when Crystal::EnumType
        of(type.base_type)
      when Crystal::ProcInstanceType, Crystal::NilableProcType
        Shape.new(16, 8)
      when Crystal::MixedUnionType
        union_shape(type)
      when Crystal::PointerInstanceType, Crystal::UnionType, Crystal::VirtualType
        WORD
      when Crystal::StaticArrayInstanceType
        element = of(type.element_type)
        Shape.new(element.size * (type.size.as?(Crystal::NumberLiteral).try(&.value.to_i) || 0), element.align)
      when Crystal::TupleInstanceType, Crystal::NamedTupleInstanceType
        fields_of(type)
      when Crystal::PrimitiveType, Crystal::GenericClassType, .module?
        PLACEHOLDER
      when Crystal::InstanceVarContainer
        type.struct? ? fields_of(type) : WORD
      else
        PLACEHOLDER
      end
    end

    private def widest_alignment(program)
      program.codegen_target.architecture == "aarch64" ? 16 : 8
    end

    private def union_shape(type)
      payload = Layout.members(type).max_of { |member| of(member).size }
      Shape.new(8 + round_up(Math.max(payload, 1), 8), 8)
    end

    private def pack(fields, packed = false, header = nil)
      size = header ? header.size : 0
      align = header && !packed ? header.align : 1
      offsets = fields.map do |field|
        field_align = packed ? 1 : field.align
        align = Math.max(align, field_align)
        offset = round_up(size, field_align)
        size = offset + field.size
        offset
      end
      Shape.new(round_up(size, align), align, offsets)
    end

    private def overlay(fields)
      align = fields.max_of?(&.align) || 1
      Shape.new(round_up(fields.max_of?(&.size) || 0, align), align, fields.map { 0 })
    end

    private def round_up(size, align)
      (size + align - 1) // align * align
    end
  end
end
