"""Writes JUnit XML: a test suite for each spec, with a case for the solve and one for each `expect`."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bssdsl.report.escaping import printable
from bssdsl.report.runs import SpecRun
from bssdsl.report.verdict import verdict
from bssdsl.result import Expectation


def junit_xml(runs: Sequence[SpecRun]) -> str:
    root = Element("testsuites", name="bssdsl")
    root.extend(map(_suite, runs))
    _count(root, sum(run.seconds for run in runs))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _suite(run: SpecRun) -> Element:
    name = printable(run.spec.as_posix())
    suite = Element("testsuite", name=name)
    solve = SubElement(suite, "testcase", classname=name, name="solve", file=name, time=f"{run.seconds:.3f}")
    if run.error:
        message = printable(run.error).partition("\n")[0]
        SubElement(solve, "error", message=message, type=type(run.error).__name__).text = printable(run.error)
    if run.result:
        suite.extend(_case(name, expectation) for expectation in run.result.expectations)
        for caveat in run.refused:
            case = SubElement(
                suite, "testcase", classname=name, name=printable(f"warning {caveat.code}"), time="0"
            )
            SubElement(case, "failure", message=printable(caveat.message), type="warning")
        lines = verdict(run.result).headline, *run.result.notes
        SubElement(suite, "system-out").text = printable("\n".join(lines))
    _count(suite, run.seconds)
    return suite


def _case(suite: str, expectation: Expectation) -> Element:
    case = Element("testcase", classname=suite, name=printable(f"expect {expectation.text}"), time="0")
    if expectation.file and expectation.line:
        case.attrib |= {"file": printable(expectation.file), "line": str(expectation.line)}
    if not expectation.passed:
        message = printable(expectation.message)
        SubElement(case, "failure", message=message, type="expect").text = f"{case.get('name')}\n{message}"
    return case


def _count(element: Element, seconds: float) -> None:
    """Set the element's totals of tests, failures, errors and time."""
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        element.set(attribute, str(len(list(element.iter(tag)))))
    element.set("time", f"{seconds:.3f}")
