module Crystal
  # Numbers the types that the export mentions, and describes them.
  class TypeTable
    @indexes = Hash(Type, Int32).new.compare_by_identity
    @types = [] of Type

    def initialize(@program : Program, @out : Druse::Writer)
    end

    def index(type : Type?) : Int32
      return -1 unless type

      @indexes[type] ||= begin
        resolved = Druse::Layout.resolve(type)
        resolved.same?(type) ? (@types << type).size - 1 : index(resolved)
      end
    end

    # Call this last: ids are ranges over all the types that exist.
    def write
      ids = LLVMId.new(@program)
      @out.key "types"
      @out.list do
        done = 0
        while type = @types[done]?
          @out.object { describe(type, ids) }
          done += 1
        end
      end
      @out.field "metaclass_ids", ids.id_to_metaclass.to_a
      @out.field "type_names", ids.@ids.map { |type, (_, id)| {id, type.to_s} } if @program.reports_failed_casts?
    end

    private def describe(type, ids)
      shape = @program.layout.of(type)
      @out.field "name", type.to_s
      @out.field "library", @program.in_library?(type)
      @out.field "size", shape.size
      @out.field "align", shape.align
      @out.field "kind", details(type, ids)
      @out.field "ids", id_ranges(type, ids)
    end

    private def id_ranges(type, ids)
      case type
      when UnionType
        [] of {Int32, Int32}
      when VirtualType
        [ids.min_max_type_id(type.base_type) || single(ids.type_id(type.base_type))]
      when VirtualMetaclassType
        family(type.base_type).map { |member| single(ids.type_id(member.metaclass)) }
      else
        [single(ids.type_id(type))]
      end
    end

    private def single(id)
      {id, id}
    end

    private def family(type : Type, found = [] of Type)
      return found if found.any?(&.same?(type))

      found << type
      type.subclasses.each { |subclass| family(subclass, found) }
      type.each_instantiated_type { |instance| family(instance, found) } if type.is_a?(GenericType)
      found
    end

    private def details(type, ids) : String
      if stored = type.stored_class
        return storage_details(stored)
      end
      case type
      when NoReturnType then "noreturn"
      when VoidType     then "void"
      when NilType      then "nil"
      when BoolType     then "bool"
      when CharType     then "char"
      when SymbolType   then "symbol"
      when FloatType    then "float"
      when IntegerType
        @out.field "signed", type.signed?
        "int"
      when EnumType
        @out.field "signed", type.base_type.signed?
        @out.field "values", enum_values(type)
        "enum"
      when UnionType
        members(Druse::Layout.members(type))
        type.is_a?(MixedUnionType) ? "union" : type.is_a?(NilableProcType) ? "nilable_proc" : "references"
      when VirtualMetaclassType
        @out.field "base_id", ids.type_id(type.base_type.metaclass)
        "virtual_metaclass"
      when LibType, .metaclass?
        "metaclass"
      when VirtualType
        instance(type.base_type)
        "virtual"
      when PointerInstanceType
        members([type.element_type])
        "pointer"
      when StaticArrayInstanceType
        members([type.element_type])
        "array"
      when ProcInstanceType
        members(type.arg_types + [type.return_type])
        "proc"
      when TupleInstanceType
        fields(type, type.tuple_types.map_with_index { |element, position| {position.to_s, element} })
        "tuple"
      when NamedTupleInstanceType
        fields(type, type.entries.map { |entry| {entry.name, entry.type} })
        "named_tuple"
      when PrimitiveType, GenericClassType, .module?
        "placeholder"
      when InstanceVarContainer
        instance(type)
        @out.field "extern", type.extern?
        @out.field "packed", type.packed?
        type.extern_union? ? "c_union" : type.struct? ? "struct" : "class"
      else
        "placeholder"
      end
    end

    # Packed, so that it stays in memory and is copied whole, as the object within it expects.
    private def storage_details(stored)
      offsets = @program.layout.fields_of(stored).offsets
      inner = stored.devirtualize.as(InstanceVarContainer).all_instance_vars.map_with_index do |(name, field), i|
        {"object#{name}", index(field.type? || @program.nil_type), offsets[i]}
      end
      @out.field "fields", [{"@type_id", index(@program.int32), 0}] + inner
      @out.field "packed", true
      "struct"
    end

    private def enum_values(type)
      type.types.compact_map do |name, member|
        number = member.as?(Const).try(&.value).as?(NumberLiteral)
        {name.underscore, number.value} if number
      end
    end

    private def members(types)
      @out.field "members", types.map { |member| index(member) }
    end

    private def instance(type)
      return unless type.is_a?(InstanceVarContainer) && !type.is_a?(GenericType)

      @out.field "acyclic", true if @program.acyclic?(type)
      @out.field "instance_size", @program.instance_size_of(type)
      fields(type, type.all_instance_vars.map { |name, field| {name, field.type? || @program.nil_type} })
    end

    private def fields(type, fields)
      offsets = @program.layout.fields_of(type).offsets
      @out.field "fields", fields.map_with_index { |(name, field), i| {name, index(field), offsets[i]} }
    end
  end
end
