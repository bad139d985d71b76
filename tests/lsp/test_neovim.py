"""The manual's set-up, in Neovim itself."""

import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from tests.cli.support import ROOT, script
from tests.lsp.client import SERVER

SESSION = """
local function wait(found)
  assert(vim.wait(600000, function() return #found() > 0 end, 50))
  return found()[1]
end
local hint = wait(function() return vim.lsp.inlay_hint.get({ bufnr = 0 }) end).inlay_hint
local at = { textDocument = vim.lsp.util.make_text_document_params(), position = hint.position }
local hover = vim.lsp.buf_request_sync(0, 'textDocument/hover', at, 600000)[1].result
vim.api.nvim_buf_set_lines(0, 0, 0, true, { '/* 💎 */ int x = ;' })
local problem = wait(function() return vim.diagnostic.get(0) end)
io.write(vim.json.encode({ hint.label, hover.contents.value, problem.lnum, problem.col }))
"""


@pytest.mark.slow
def test_the_manuals_set_up(tmp_path):
    asking = ["nvim", "--clean", "--headless", "+lua assert(vim.lsp.config); os.exit(0)", "+cquit"]
    if not shutil.which("nvim") or subprocess.run(asking, capture_output=True).returncode:
        pytest.skip("Neovim 0.11 is not installed")
    manual = (ROOT / "docs/editors.md").read_text()
    (tmp_path / "init.lua").write_text(re.search(r"(?s)```lua\n(.*?)```", manual)[1])
    (tmp_path / "session.lua").write_text(SESSION)
    (tmp_path / "a é.c").write_text("#include <stdlib.h>\nvoid *f(void) { return malloc(4); }\n")
    script(tmp_path / "bin/druse", f'exec {shlex.join(SERVER[:-1])} "$@"')
    env = {**os.environ, "PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    env["XDG_STATE_HOME"] = str(tmp_path / "state")
    command = [
        "nvim",
        "--headless",
        "-n",
        "-u",
        "init.lua",
        "a é.c",
        "+luafile session.lua",
        "+qa!",
    ]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stderr == ""
    label, hover, *place = json.loads(done.stdout)
    assert (label, place) == ("malloc", [0, len("/* 💎 */ int x = ".encode())])
    assert "may outlive its function" in hover
