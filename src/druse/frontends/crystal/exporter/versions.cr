# Gives the type checkers of different Crystal versions one face.
#
# `Crystal::VERSION` is that of the compiler that builds the exporter, which may not be that of
# the sources. So each test here looks at the sources themselves.
module Crystal
  class Compiler
    enum OptimizationMode
      O0; O1; O2; O3; Os; Oz
    end

    def dependency_printer : Nil
    end
  end

  {% for name in %w(AlignOf InstanceAlignOf) %}
    {% unless Crystal.has_constant?(name) %}
      abstract class {{ name.id }} < UnaryExpression
      end
    {% end %}
  {% end %}

  class Def
    def yielding? : Bool
      !{{ Def.has_method?(:block_arity) ? "block_arity".id : "yields".id }}.nil?
    end
  end

  class Call
    def targets : Array(Def)
      target_defs.try(&.to_a) || [] of Def
    end
  end

  class Type
    # The class that a `ReferenceStorage` has room for.
    def stored_class : Type?
      {% if Crystal.has_constant?(:ReferenceStorageType) %}
        as?(ReferenceStorageType).try(&.reference_type)
      {% end %}
    end
  end

  class Program
    # The numbers of a `Slice.literal`, if *const* is the one that the type checker made for them.
    def slice_elements(const : Const) : Array(String)?
      {% if Program.has_method?(:const_slices) %}
        return unless const.name.starts_with?("$Slice:")

        slices = const_slices
        slice = slices.is_a?(Hash) ? slices[const.name] : slices.find!(&.name.==(const.name))
        slice.args.map(&.as(NumberLiteral).value)
      {% end %}
    end

    # Whether the library words a failed cast itself, given the names of the types.
    def reports_failed_casts? : Bool
      defs.try(&.has_key?("__crystal_raise_cast_failed")) || false
    end

    def failed_cast_opening : String
      SemanticVersion.parse(Config.version) < SemanticVersion.new(1, 9, 0) ? "cast from " : "Cast from "
    end

    # Whether a fiber may go on in another thread than the one that suspended it.
    def fibers_migrate? : Bool
      !!types["Fiber"]?.try(&.types?).try(&.has_key?("ExecutionContext"))
    end
  end
end
