require "./writer"
require "./type_table"
require "./nodes"

module Crystal
  # Writes what the program can reach: its units of code, then its types.
  # `druse/frontends/crystal/export.py` documents the format.
  class Export
    record Method, definition : Def, self_type : Type
    record ProcBody, literal : ProcLiteral
    record FieldInitializer, initializer : InstanceVarInitializerContainer::InstanceVarInitializer
    record Statement, node : ASTNode

    @units = Deque(Method | ProcBody | Const | MetaTypeVar | FieldInitializer | Statement).new
    @unit_indexes = Hash({UInt64, UInt64}, Int32).new
    @files = Hash(String, Int32).new
    @funs = [] of Int32
    @closure_error = -1

    def initialize(@program : Program, io : IO)
      @out = Druse::Writer.new(io)
      @types = TypeTable.new(@program, @out)
    end

    def write(main : ASTNode)
      @out.document { write_program(main) }
    end

    private def write_program(main)
      @out.object do
        @out.field "source", @program.filename.to_s
        write_main(main)
        @out.field "closure_error", unit(Statement.new(closure_error), {0_u64, 0_u64})
        @out.key "units"
        @out.list do
          while pending = @units.shift?
            @out.deferred { @out.object { describe(pending) } }
          end
        end
        @out.field "funs", @funs
        @out.field "symbols", @program.symbols.to_a
        @out.field "files", @files.keys
        @out.field "link_flags", @program.lib_flags
        @out.field "fibers_migrate", @program.fibers_migrate?
        @out.field "nil_type", type(@program.nil_type)
        @out.field "string_type", type(@program.string)
        @out.field "int32_type", type(@program.int32)
        @out.field "float64_type", type(@program.float64)
        @out.field "exception_type", type(@program.exception.virtual_type)
        @types.write
      end
    end

    private def write_main(main)
      @out.field "predefined", @program.predefined_constants.map { |const| unit(const) }
      @out.key "vars"
      variables(@program.vars, @program)
      @out.key "main"
      @out.list do
        node(main)
        @program.finished_hooks.each { |hook| node(hook.node) }
      end
    end

    private def unit(pending, key) : Int32
      @unit_indexes[key] ||= begin
        @units << pending
        @unit_indexes.size
      end
    end

    private def unit(variable : Const | MetaTypeVar) : Int32
      unit(variable, {variable.object_id, 0_u64})
    end

    private def method(definition : Def, self_type : Type) : Int32
      self_type = @program if definition.is_a?(External)
      unit(Method.new(definition, self_type), {definition.object_id, self_type.object_id})
    end

    private def type(type : Type?) : Int32
      @types.index(type)
    end

    private def position(location : Location?) : Int64
      location = location.try(&.expanded_location)
      return 0_i64 unless location

      file = @files[location.filename.to_s] ||= @files.size
      (file.to_i64 + 1) << 40 | location.line_number.to_i64 << 16 | Math.min(location.column_number, 0xffff)
    end

    # The variables that *scope* owns, as [name, type, captured, may be read unassigned, assigned].
    private def variables(vars, scope)
      @out.list(vars) do |(name, var)|
        next if name == "self" || (scope && !var.belongs_to?(scope))
        nilable = var.dependencies.any?(&.same?(@program.nil_var))
        @out.put({name, type(var.type? || @program.nil_type), var.closured?, nilable, var.assigned_to?})
      end
    end

    private def code(body, vars, scope)
      @out.key "vars"
      variables(vars, scope)
      @out.key "body"
      node(body)
    end

    private def describe(method : Method)
      definition, self_type = method.definition, method.self_type
      @out.field "method", definition.name
      @out.field "owner", type(self_type)
      @out.field "takes_self", self_type.passed_as_self?
      @out.field "special", definition.special_vars.try(&.to_a) || [] of String
      @out.field "generated", definition.new?
      if definition.is_a?(External)
        @out.field "name", definition.real_name
        @out.field "variadic", definition.varargs?
        @out.field "thread_local", definition.thread_local?
        @out.field "in_lib", definition.owner?.is_a?(LibType)
      elsif !definition.body.is_a?(Primitive) && (!definition.yielding? || definition.uses_block_arg?)
        @out.field "name", definition.mangled_name(@program, self_type)
      end
      if definition.uses_block_arg? && (block_arg = definition.block_arg)
        @out.field "block_arg", {block_arg.name, type(block_arg.type?)}
      end
      primitive_details(definition, self_type)
      signature(definition, definition.type?)
    end

    private def describe(proc : ProcBody)
      literal = proc.literal
      @out.field "closure", literal.def.closure?
      signature(literal.def, literal.force_nil? ? @program.nil_type : literal.return_type)
    end

    private def signature(definition, result)
      @out.field "pos", position(definition.location)
      @out.field "args", definition.args.map { |arg| {arg.name, type(arg.type?)} }
      @out.field "type", type(result)
      @out.field "captures_self", definition.self_closured?
      flags = [] of String
      flags << "naked" if definition.naked?
      flags << "no_inline" if definition.no_inline?
      flags << "always_inline" if definition.always_inline?
      flags << "returns_twice" if definition.returns_twice?
      flags << "raises" if definition.raises?
      @out.field "flags", flags
      code(definition.body, definition.vars, definition)
    end

    # What a primitive needs to know that only the type checker can say.
    private def primitive_details(definition, self_type)
      primitive = definition.body
      return unless primitive.is_a?(Primitive)

      case primitive.name
      when "allocate", "pre_initialize"
        instance = (primitive.name == "allocate" ? primitive.type : self_type.instance_type).devirtualize
        @out.field "subject", type(instance)
        @out.field "subject_class", type(instance.metaclass)
        @out.field "initializers", field_initializers(instance)
      when "class"
        @out.field "subject", type(self_type.metaclass)
      when "class_crystal_instance_type_id"
        @out.field "subject", type(self_type.instance_type)
      end
    end

    private def field_initializers(owner : Type?) : Array(Int32)
      return [] of Int32 unless owner.is_a?(ClassType) || owner.is_a?(GenericClassInstanceType)

      found = field_initializers(owner.superclass)
      owner.instance_vars_initializers.try &.each do |initializer|
        found << unit(FieldInitializer.new(initializer), {initializer.object_id, 0_u64})
      end
      found
    end

    private def describe(field : FieldInitializer)
      @out.field "name", field.initializer.name
      code(field.initializer.value, field.initializer.meta_vars, nil)
    end

    private def describe(statement : Statement)
      code(statement.node, nil, nil)
    end

    private def describe(const : Const)
      @out.field "name", const.llvm_name
      @out.field "owner", type(const.namespace)
      @out.field "type", type(const.value.type?)
      @out.field "addressed", const.pointer_read?
      if elements = @program.slice_elements(const)
        return @out.field "elements", elements
      end
      case folded = const.compile_time_value
      in Bool then @out.field "folded", folded ? 1 : 0
      in Char then @out.field "folded", folded.ord
      in Int  then @out.field "folded", folded
      in Nil  then code(const.value, const.fake_def.try(&.vars), const.fake_def)
      end
    end

    private def describe(variable : MetaTypeVar)
      owner = variable.owner
      @out.field "name", "#{owner.llvm_name}#{variable.name.gsub('@', ':')}"
      @out.field "owner", type(owner)
      @out.field "type", type(variable.type?)
      @out.field "thread_local", variable.thread_local?
      if owner.is_a?(VirtualType) || owner.is_a?(VirtualMetaclassType)
        @out.field "copies", class_variable_copies(owner, variable.name)
      elsif initializer = variable.initializer
        @out.field "never_early", variable.uninitialized?
        code(initializer.node, initializer.meta_vars, nil)
      end
    end

    # Every class has its own copy of an inherited class variable: [type of self, unit].
    private def class_variable_copies(owner, name)
      base = owner.base_type
      ([base] + base.instance_type.all_subclasses).compact_map do |holder|
        next unless holder.is_a?(ClassVarContainer)
        {type(owner.is_a?(VirtualType) ? holder : holder.metaclass), unit(holder.lookup_class_var(name))}
      end
    end

    # Two raises that the type checker leaves for the code generator to make up.

    private def closure_error
      Call.global("raise", StringLiteral.new("passing a closure to C is not allowed")).tap do |call|
        @program.visit_main(call)
      end
    end

    private def cast_error(cast : Cast, subject : String)
      place = cast.location.try { |location| ", at #{location.expanded_location}:#{location.line_number}" }
      message = StringInterpolation.new([
        StringLiteral.new(@program.failed_cast_opening).at(cast),
        Call.new(Var.new(subject).at(cast), "class").at(cast),
        StringLiteral.new(" to #{cast.to.type.virtual_type} failed#{place}").at(cast),
      ] of ASTNode).at(cast)
      error = Call.new(Path.global("TypeCastError").at(cast), "new", message).at(cast)
      vars = MetaVars{subject => MetaVar.new(subject, type: cast.obj.type)}
      @program.normalize(Call.global("raise", error).at(cast)).tap do |call|
        @program.visit_main(call, visitor: MainVisitor.new(@program, vars))
      end
    end
  end
end
