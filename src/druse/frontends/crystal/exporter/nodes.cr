module Crystal
  # Writes syntax nodes as [kind, type, position, ...].
  class Export
    CAST_SUBJECT = "__cast_subject"

    @in_lib = false
    @depth = 0

    private def node(nothing : Nil) : Nil
      @out.put(nil)
    end

    private def nodes(list) : Nil
      @out.list(list) { |item| node(item) }
    end

    private def emit(kind, source, result = source.type?, &)
      too_deep(source) if (@depth += 1) > Druse::Depth::LIMIT
      @out.list do
        @out.put(kind)
        @out.put(type(result))
        @out.put(position(location_of(source)))
        yield
      end
      @depth -= 1
    end

    private def too_deep(source) : NoReturn
      place = source.location.try(&.expanded_location).try { |location| "#{location}: " }
      raise Error.new("#{place}#{Druse::Depth::TOO_DEEP}")
    end

    # Backtraces point at the name of a primitive that raises or calls, not at its receiver.
    private def location_of(source)
      return source.location unless source.is_a?(Call)

      body = source.targets.first?.try(&.body)
      by_name = body.is_a?(Primitive) && body.name.in?("binary", "convert", "proc_call")
      (source.name_location if by_name) || source.location
    end

    private def leaf(kind, source, value)
      emit(kind, source) { @out.put(value) }
    end

    private def wrap(kind, source, child)
      emit(kind, source) { node(child) }
    end

    private def nothing(source)
      emit("Nil", source, @program.nil_type) { }
    end

    # Statements that are run only for their effects.
    private def statements(source, &)
      emit("Sequence", source, @program.nil_type) do
        @out.list do
          yield
          nothing(source)
        end
      end
    end

    private def hooks(source)
      source.hook_expansions.try &.each { |hook| node(hook) }
    end

    private def node(source : ASTNode) : Nil
      case source
      when Var           then leaf("Var", source, source.name)
      when Call          then call(source)
      when NumberLiteral then leaf("Number", source, source.value)
      when Assign        then source.discarded? ? nothing(source) : assign(source, source.target, source.value)
      when InstanceVar   then leaf("Field", source, source.name)
      when Expressions   then emit("Sequence", source) { nodes(source.expressions) }
      when If            then conditional(source)
      when Path          then path(source)
      when BoolLiteral   then leaf("Number", source, source.value ? "1" : "0")
      when CharLiteral   then leaf("Number", source, source.value.ord.to_s)
      when SymbolLiteral then leaf("Symbol", source, source.value)
      when StringLiteral then emit("String", source) { @out.put(source.value); @out.put(source.value.size) }
      when ClassVar      then leaf("Static", source, unit(source.var))
      when Not           then wrap("Not", source, source.exp)
      when Splat         then wrap("Splat", source, source.exp)
      when Out           then wrap("Out", source, source.exp)
      when Underscore    then emit("Underscore", source) { }
      when Unreachable   then emit("Unreachable", source) { }
      when PointerOf     then pointer_of(source)
      when TupleLiteral  then emit("Tuple", source) { nodes(source.elements) }
      when Generic       then emit("Type", source) { }
      when TypeOf        then leaf("TypeOf", source, type(source.type?.try(&.devirtualize)))
      when SizeOf        then leaf("Number", source, @program.size_of(source.exp.type.sizeof_type).to_s)
      when InstanceSizeOf
        leaf("Number", source, @program.instance_size_of(source.exp.type.sizeof_type).to_s)
      when AlignOf
        leaf("Number", source, @program.align_of(source.exp.type.sizeof_type).to_s)
      when InstanceAlignOf
        leaf("Number", source, @program.instance_align_of(source.exp.type.sizeof_type).to_s)
      when NamedTupleLiteral
        emit("NamedTuple", source) do
          @out.put(source.entries.map(&.key))
          nodes(source.entries.map(&.value))
        end
      when ReadInstanceVar  then emit("FieldOf", source) { node(source.obj); @out.put(source.name) }
      when While            then emit("While", source) { node(source.cond.single_expression); node(source.body) }
      when Return           then wrap("Return", source, source.exp)
      when Break            then wrap(source.target.is_a?(While) ? "BreakLoop" : "BreakCall", source, source.exp)
      when Next             then wrap(next_kind(source.target), source, source.exp)
      when Yield            then emit("Yield", source) { nodes(source.exps); node(source.scope) }
      when IsA              then type_test(source, &.filter_by(source.const.type))
      when RespondsTo       then type_test(source, &.filter_by_responds_to(source.name))
      when Cast             then cast(source)
      when NilableCast      then nilable_cast(source)
      when ProcLiteral      then leaf("Proc", source, unit(ProcBody.new(source), {source.object_id, 0_u64}))
      when ProcPointer      then proc_pointer(source)
      when Primitive        then primitive(source)
      when Asm              then assembly(source)
      when ExceptionHandler then handler(source)
      else                       declaration(source)
      end
    end

    private def declaration(source)
      case source
      when Nop, NilLiteral, Annotation, AnnotationDef, Macro, CStructOrUnionDef, ExternalVar, TypeDef, Alias
        nothing(source)
      when Def, Include, Extend then source.hook_expansions ? statements(source) { hooks(source) } : nothing(source)
      when ClassDef             then statements(source) { hooks(source); node(source.body) }
      when ModuleDef            then statements(source) { node(source.body) }
      when EnumDef              then statements(source) { source.members.each { |member| node(member) if member.is_a?(Assign) } }
      when VisibilityModifier   then node(source.exp)
      when LibDef
        @in_lib = true
        statements(source) { node(source.body) }
        @in_lib = false
      when FunDef
        @funs << method(source.external, @program) unless @in_lib || source.external.dead?
        nothing(source)
      when FileNode
        file = @program.file_module(source.filename)
        emit("File", source, @program.nil_type) { variables(file.vars?, file); node(source.node) }
      when TypeDeclaration
        variable, value = source.var, source.value
        statements(source) do
          next if source.discarded?
          declare(source, variable) if variable.is_a?(ClassVar)
          assign(source, variable, value) if variable.is_a?(Var) && value
        end
      when UninitializedVar
        source.var.is_a?(Var) ? wrap("Uninitialized", source, source.var) : nothing(source)
      else
        leaf("Unsupported", source, source.class.name)
      end
    end

    private def next_kind(target)
      target.is_a?(While) ? "NextLoop" : target.is_a?(Block) ? "NextBlock" : "Return"
    end

    private def declare(source, variable : ClassVar)
      variable.var.initializer ? leaf("Declare", source, unit(variable.var)) : nothing(source)
    end

    private def assign(source, target, value)
      if target.is_a?(Path)
        const = target.target_const
        const && const.used? ? leaf("Declare", source, unit(const)) : nothing(source)
      elsif target.is_a?(Underscore)
        node(value)
      elsif target.type?
        emit("Assign", source, value.type?) { node(target); node(value) }
      else
        target.is_a?(ClassVar) ? declare(source, target) : nothing(source)
      end
    end

    private def conditional(source)
      if source.truthy? || source.falsey?
        emit("Sequence", source) { nodes({source.cond, source.truthy? ? source.then : source.else}) }
      else
        emit("If", source) { node(source.cond); node(source.then); node(source.else) }
      end
    end

    private def path(source)
      if const = source.target_const
        leaf("Static", source, unit(const))
      elsif replacement = source.syntax_replacement
        node(replacement)
      else
        emit("Type", source) { }
      end
    end

    private def pointer_of(source)
      target = source.exp
      if target.is_a?(Call)
        leaf("PointerOfExternal", source, method(target.dependencies.first.as(External), @program))
      else
        wrap("PointerOf", source, target)
      end
    end

    private def type_test(source, &)
      subject = source.obj.type?
      emit("IsA", source) { node(source.obj); @out.put(type(subject && yield subject)) }
    end

    private def cast(source)
      from, to = source.obj.type?, source.to.type?.try(&.virtual_type)
      return node(source.obj) unless from && to

      if to.pointer? || from.pointer?
        emit("Reinterpret", source) { node(source.obj); @out.put(type(to)) }
      else
        checked = !source.upcast? && from != source.type?
        emit("Cast", source) do
          node(source.obj)
          @out.put(CAST_SUBJECT)
          checked ? failed_cast(source, to) : node(nil)
        end
      end
    end

    private def failed_cast(source, to)
      return node(cast_error(source, CAST_SUBJECT)) unless @program.reports_failed_casts?

      emit("FailedCast", source, @program.no_return) do
        @out.put(CAST_SUBJECT)
        @out.put(to.to_s)
        @out.put(source.location.try(&.expanded_location.to_s))
      end
    end

    private def nilable_cast(source)
      possible = source.obj.type?.try(&.filter_by(source.to.type))
      emit("NilableCast", source) do
        node(source.obj)
        @out.put(type(possible && source.non_nilable_type))
        @out.put(source.upcast?)
      end
    end

    private def call(source)
      targets = source.targets
      return leaf("Unsupported", source, "the untyped call to #{source.name}") if targets.empty?

      block = source.block
      captured = block.try(&.fun_literal)
      emit("Call", source) do
        @out.list(targets) { |target| @out.put(method(target, source.super? ? source.scope : target.owner)) }
        node(source.obj)
        nodes(source.args)
        block && !(captured && targets.all?(&.uses_block_arg?)) ? block_body(block) : node(nil)
        node(targets.any?(&.uses_block_arg?) ? captured : nil)
        @out.put(source.uses_with_scope? ? "with" : source.super? ? "super" : "")
        @out.list(targets) { |target| @out.list { magic_arguments(source, target) } }
      end
    end

    # Defaults such as `__LINE__` are left for the call to fill in.
    private def magic_arguments(source, target)
      source.args.size.upto(target.args.size - 1) do |index|
        name = target.args[index].default_value.as(MagicConstant).name
        if name.magic_file? || name.magic_dir?
          text = name.magic_file? ? MagicConstant.expand_file(source.location) : MagicConstant.expand_dir(source.location)
          emit("String", source, @program.string) { @out.put(text); @out.put(text.size) }
        else
          line = MagicConstant.expand_line(name.magic_line? ? source.location : source.end_location)
          emit("Number", source, @program.int32) { @out.put(line.to_s) }
        end
      end
    end

    private def block_body(block)
      emit("Block", block) do
        variables(block.vars, block)
        @out.put(block.args.map { |arg| {arg.name, type(arg.type?)} })
        @out.put(block.splat_index)
        node(block.body)
      end
    end

    private def proc_pointer(source)
      target = source.call?.try(&.target_def)
      return leaf("Unsupported", source, "an untyped method pointer") unless target

      emit("MethodPointer", source) { @out.put(method(target, target.owner)); node(source.obj) }
    end

    private def primitive(source)
      emit("Primitive", source) do
        @out.put(source.name)
        index = source.as?(TupleIndexer).try(&.index)
        index.is_a?(Range) ? @out.put({index.begin}) : index ? @out.put(index) : node(source.extra)
      end
    end

    private def assembly(source)
      constraints = [] of String
      source.outputs.try &.each { |output| constraints << output.constraint }
      source.inputs.try &.each { |input| constraints << input.constraint }
      source.clobbers.try &.each { |clobber| constraints << "~{#{clobber}}" }
      emit("Asm", source, @program.nil_type) do
        @out.put({source.text, constraints.join(','), source.volatile?, source.alignstack?, source.intel?})
        nodes(source.inputs.try &.map(&.exp))
        nodes(source.output_ptrofs)
      end
    end

    private def handler(source)
      emit("Handler", source) do
        node(source.body)
        @out.list(source.rescues) do |clause|
          @out.list do
            @out.put(clause.types.try &.map { |caught| type(caught.type.instance_type.virtual_type) })
            @out.put(clause.name)
            @out.put(type(clause.type?))
            node(clause.body)
          end
        end
        node(source.else)
        node(source.ensure)
      end
    end
  end
end
