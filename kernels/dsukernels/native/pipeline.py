"""A quicker way through numba's compiler, for code that is made of many small steps.

Numba optimises every function and makes machine code of it, together with all that it calls. A step is only
ever inlined, so here it stays LLVM's intermediate code until a kernel takes it in. The kernel then folds its
constants into the steps before it inlines them, and so never optimises the branches of other variants.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Kernels have no closures and no array expressions, and these passes take a tenth of the time to find none.
_NEEDLESS_PASSES = {"inline_closure_likes", "nopython_rewrites"}


class _StepLibrary(JITCodeLibrary):
    _shared_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            self._shared_module = module = self._final_module.clone()
            for callee in self._callees({}):
                own = isinstance(callee, _StepLibrary)
                code = callee._final_module if own else callee._get_module_for_linking()
                module.link_in(code, preserve=True)
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = "linkonce_odr"
            # Each kernel would otherwise repeat this tidying.
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.run(module, self._codegen._pass_builder())
        return self._shared_module

    def _callees(self, found: dict[Any, None]) -> dict[Any, None]:
        for library in self._linking_libraries:
            if library not in found:
                found[library] = None
                if isinstance(library, _StepLibrary):
                    library._callees(found)
        return found


class _KernelLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # lets LLVM pass constants into it
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Typing:
    """Numba's typing context, with a memory. It would search every overload of `+` again for each sum."""

    _found: dict[Any, Any] = {}  # noqa: RUF012

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), *dict(keywords).items()
        if isinstance(function, types.Dispatcher) or key not in self._found:
            self._found[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._found[key]


class _LeanCompiler(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _NEEDLESS_PASSES]
        pipeline.finalize()
        self.state.typingctx = _Typing(self.state.typingctx)
        return [pipeline]


class StepCompiler(_LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _StepLibrary(state.targetctx.codegen(), function.__qualname__)
        # Numba knows a function by its entry point, which must be a built-in. Python never calls a step.
        compiled = super().compile_extra(function)._replace(entry_point=state.library.__dir__)
        state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled


class KernelCompiler(_LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def fits_this_numba(codegen: Any) -> bool:
    """The classes above use names that numba keeps private. Without them, its own pipeline does the work."""
    library = codegen.create_library("trial")
    hooks = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
    fields = ("_codegen", "_final_module", "_shared_module", "_linking_libraries", "_finalized")
    return (
        all(hasattr(library, name) for name in (*hooks, *fields))
        and all(hasattr(codegen, name) for name in ("_data_layout", "_pass_builder", "_module_pass_manager"))
        and isinstance(codegen._module_pass_manager(), tuple)
    )
