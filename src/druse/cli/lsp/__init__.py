"""`druse lsp`: the memory plan and compile errors, in an editor."""
