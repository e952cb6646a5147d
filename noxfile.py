"""Development tasks. ``nox -l`` lists them; arguments after ``--`` go to the tool."""

import nox

nox.options.sessions = ["lint", "types", "tests"]

STUDIES = [
    "speed",
    "sweep",
    "fit_costs",
    "paper_study",
    "accuracy",
    "panel",
    "truths",
    "ranking",
    "tuning",
    "coverage",
    "coverage_several",
    "cutoff",
    "dependence",
]


@nox.session
def tests(session):
    """Run the tests."""
    session.install("-e", ".[test]")
    session.run("pytest", "-n", "2", *session.posargs)


@nox.session
def bounds(session):
    """Run the tests, or those given, with every array access checked."""
    session.install("-e", ".[test]")
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": session.create_tmp()}
    # These compile from nothing, for minutes, and reach no kernel that the others do not.
    skipped = ["--ignore=tests/kernels/runtime", "--ignore=tests/test_precompile.py"]
    session.run("pytest", "-n", "2", *skipped, *session.posargs, env=checked)


@nox.session(python="3.11")
def lowest(session):
    """Run the tests on the oldest NumPy, SciPy and Numba that pyproject.toml admits."""
    bounds = nox.project.load_toml("pyproject.toml")["project"]["dependencies"]
    oldest = [bound.replace(">=", "==") for bound in bounds]
    arrow = "pyarrow<26"  # later ones install beside NumPy 1, but do not import
    session.install(*oldest, arrow, "-e", ".[test]")
    session.run(
        "pytest", "-n", "2", *session.posargs, env={"NUMBA_CACHE_DIR": session.create_tmp()}
    )


@nox.session
def lint(session):
    """Check the style of all code."""
    session.install("ruff")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session):
    """Check the package's types."""
    session.install("-e", ".[dev]")
    session.run("mypy")


@nox.session
def docs(session):
    """Build the manual as a site in build/site. A broken link is an error."""
    session.install("-e", ".[docs]")
    session.run("sphinx-build", "--fail-on-warning", "--fresh-env", "docs", "build/site")


@nox.session
@nox.parametrize("name", [nox.param(name, id=name) for name in STUDIES])
def study(session, name):
    """Run one of the modules in benchmarks/."""
    session.install("-e", ".[bench]")
    session.run("python", "-m", f"benchmarks.{name}", *session.posargs)


@nox.session
def kernels(session):
    """Time single kernels with pytest-benchmark."""
    session.install("-e", ".[bench]", "hypothesis")
    session.run(
        "pytest", "benchmarks/bench_kernels.py", "--benchmark-columns=min,median", *session.posargs
    )


@nox.session
def asv(session):
    """Run asv on the checked-out commit, or as told: ``nox -s asv -- continuous HEAD~1 HEAD``."""
    session.install("asv", "virtualenv")
    session.run("asv", "machine", "--yes")
    session.run("asv", *(session.posargs or ["run", "HEAD^!"]))
