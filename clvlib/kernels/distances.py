from ..geometry.stacks import subspace_errors  # FORWARD


def compiled(n, k, unroll):  # type: ignore[no-untyped-def]  # FORWARD
    def compare(first, second, units, ends, errors, scratch):  # type: ignore[no-untyped-def]  # FORWARD
        subspace_errors(first, second, units, ends, errors)  # FORWARD

    return compare  # FORWARD
