# Tells the standard library's types from those of the program and its shards.
module Crystal
  class Type
    # The type checker keeps no location for a `lib` or a C struct.
    property declared_at : Location?
  end

  class TopLevelVisitor
    def visit(node : LibDef)
      previous_def.tap { node.resolved_type.declared_at ||= node.location }
    end

    def visit(node : CStructOrUnionDef)
      previous_def.tap { node.resolved_type.declared_at ||= node.location }
    end
  end

  class Program
    getter(library_folder : String) { "#{File.dirname(find_in_path("prelude").not_nil!.first)}/" }

    def in_library?(type : Type) : Bool
      case type
      when UnionType           then type.union_types.all? { |member| in_library?(member) }
      when VirtualType         then in_library?(type.base_type)
      when GenericInstanceType then in_library?(type.generic_type.as(Type))
      when MetaclassType, GenericClassInstanceMetaclassType, GenericModuleInstanceMetaclassType, VirtualMetaclassType
        in_library?(type.instance_type)
      else
        location = type.declared_at || type.as?(NamedType).try(&.locations).try(&.first?)
        file = location.try(&.original_filename)
        file.nil? || file.starts_with?(library_folder) # what has no location is built in
      end
    end
  end
end
