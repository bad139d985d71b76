# `@[Acyclic]` needs no declaration. It takes no name in the program, so it clashes with none.
module Crystal
  class Program
    getter(builtin_acyclic : AnnotationType) { AnnotationType.new(self, self, "Acyclic") }

    # A program that must also build with the stock compiler declares the annotation itself.
    def acyclic?(type : Type?) : Bool
      return false unless type.is_a?(ClassType) || type.is_a?(GenericClassInstanceType)

      marks = {builtin_acyclic, types["Acyclic"]?}
      marks.any? { |mark| mark.is_a?(AnnotationType) && type.annotation(mark) } || acyclic?(type.superclass)
    end
  end

  abstract class SemanticVisitor
    def lookup_annotation(ann)
      if ann.path.names == ["Acyclic"] && !current_type.lookup_path(ann.path).is_a?(AnnotationType | AliasType)
        @program.builtin_acyclic
      else
        previous_def
      end
    end
  end
end
