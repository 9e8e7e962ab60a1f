"""What the released package exports. A program written against it must keep working."""

import dataclasses
import inspect

import pytest
import resolq


class ReleasedSession:
    def __init__(
        self,
        rules=None,
        data=(),
        *,
        script=None,
        cleaning=None,
        threads=None,
        types=None,
        input_format=None,
        encoding=None,
        delimiter=None,
        quoting=None,
        header=True,
        header_row=None,
        decimal=None,
        sheet=None,
        **tables,
    ): ...
    def with_rules(self, rules): ...
    def run(self, query, *, answers="certain", closure="auto", one_instance=False, exact=False, timeout=None): ...
    def compile(self, query, *, dialect="sqlite", exact=False, into=None, stored=False, short=False, dbt=None): ...
    def check(self, query=None, *, strict=False, truth=None, truth_pairs=None, id=()): ...
    def graph(self): ...
    def suggest(self, name="thing", *, table=(), across=False, truth=None, truth_pairs=None, id=()): ...
    def resolve(self, *, table=None, entity_id=False, merge=False, entity_rule=(), one_instance=False): ...
    def resolve_to(
        self,
        output,
        *,
        changes=None,
        format=None,
        escape_formulas=False,
        table=None,
        entity_id=False,
        merge=False,
        entity_rule=(),
        one_instance=False,
    ): ...
    def resolve_all(self, *, table=None, limit=100): ...
    def count_cleanings(self): ...
    def verify(self, after=(), *, strict=False, **tables): ...
    def store(self): ...
    def drop_store(self): ...
    def explain(
        self,
        table=None,
        column=None,
        *,
        where=None,
        and_where=None,
        and_table=None,
        query=None,
        answer=(),
        limit=8,
        timeout=None,
    ): ...
    def report(self): ...


# The fields of each result, in their order.
FIELDS = {
    "Cleaned": "tables changes summary notices",
    "CleaningCount": "instances changes",
    "Compiled": "sql exact notices",
    "Findings": "text json notices",
    "Report": "html notices",
    "ScoredPair": "score first second",
    "Span": "source line start end text",
    "Stored": "outcome views changed_rows",
    "Suggested": "rules matches near_misses notices",
    "Summary": "text changes ties is_minimal is_voted entities merging_ties",
}
# Programs unpack these, so they can never gain a field.
TUPLES = ["CleaningCount", "ScoredPair", "Span", "Stored"]
TABULAR = "columns rows to_arrow to_pandas to_polars __arrow_c_stream__ __iter__ __len__"
METHODS = {
    "Cleaned": f"{TABULAR} __getitem__ __contains__ _repr_html_",
    "Findings": "to_dict __getitem__ __iter__ _repr_html_",
    "Report": "_repr_html_",
    "Table": f"{TABULAR} _repr_html_",
}
BASES = {
    "Error": [Exception],
    "InputError": [resolq.Error],
    "NoExactAnswer": [resolq.Error],
    "UsageError": [resolq.Error, ValueError],
    "Notice": [UserWarning],
    "InexactNotice": [resolq.Notice],
    "TiesNotice": [resolq.Notice],
}


def test_every_name_is_still_exported():
    assert {"Session", *FIELDS, *METHODS, *BASES} <= set(resolq.__all__)
    assert isinstance(resolq.__version__, str)


@pytest.mark.parametrize("method", [name for name, member in vars(ReleasedSession).items() if callable(member)])
def test_a_method_takes_every_call_that_it_took(method):
    released = inspect.signature(getattr(ReleasedSession, method)).parameters
    current = inspect.signature(getattr(resolq.Session, method)).parameters
    for name, parameter in released.items():
        assert (current[name].kind, current[name].default) == (parameter.kind, parameter.default), name
    positional = [name for name, parameter in released.items() if parameter.kind == parameter.POSITIONAL_OR_KEYWORD]
    assert list(current)[: len(positional)] == positional
    assert all(current[name].default is not inspect.Parameter.empty for name in current.keys() - released.keys())


def test_results_keep_their_fields_and_methods():
    for name, fields in FIELDS.items():
        result = getattr(resolq, name)
        if name in TUPLES:
            assert list(result._fields) == fields.split()
        else:
            assert [field.name for field in dataclasses.fields(result)][: len(fields.split())] == fields.split()
    for name, methods in METHODS.items():
        assert set(methods.split()) <= set(dir(getattr(resolq, name))), name
    assert resolq.Session("", t={"a": [1]}).run("SELECT a FROM t").notices == []


def test_errors_and_notices_keep_their_bases_and_attributes():
    for name, bases in BASES.items():
        assert all(issubclass(getattr(resolq, name), base) for base in bases), name
    assert {"message", "span", "hints", "notes", "others"} <= set(vars(resolq.Error("report")))
    assert {"kind", "message", "span", "hints"} <= set(vars(resolq.Notice("text")))
