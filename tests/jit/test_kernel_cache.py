"""What a user sees of the compiled kernels."""


def test_after_prepare_nothing_compiles(cli, python):
    assert cli("prepare").status == 0
    code = (
        "import cgbg, numba.core.event as event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    for name in ('auto', 'altmax', 'bagabab', 'ce', 'maxplus', 'trws'):\n"
        "        cgbg.solve(cgbg.random_game(400).compile(), name, time_limit=0.3)\n"
        "print(len(compiled.buffer))"
    )
    assert python(code) == "0"


def test_switching_numba_off_is_named(python):
    code = "import cgbg\ntry: cgbg.solve(cgbg.random_game(3).compile(), 'maxplus')\n"
    code += "except cgbg.BackendError as error: print(error)"
    assert "NUMBA_DISABLE_JIT" in python(code, NUMBA_DISABLE_JIT="1")
