import pytest
from kernel_calls import kernel_calls

CALLS = [
    pytest.param(law, call, id=f"{law or 'known'}-{name}")
    for law in (None, "rayleigh", "nakagami:2.5", "lognormal:4")
    for name, call in kernel_calls(law).items()
]


@pytest.mark.parametrize(("law", "call"), CALLS)
def test_sinr_with_derivatives(benchmark, law, call):
    benchmark.group = f"kernels: {law or 'known'}"
    log_sinr, *_ = benchmark(call)
    assert log_sinr.size == 57
