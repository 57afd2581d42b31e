from setuptools import find_packages, setup

PLUGINS = ["cvxpy", "cyipopt", "mosek", "pyomo", "scipy"]
setup(
    packages=[*find_packages(include=["ctmbench*"]), *(f"ctmbench_{name}" for name in PLUGINS)],
    package_dir={f"ctmbench_{name}": f"plugins/ctmbench_{name}" for name in PLUGINS},
)
