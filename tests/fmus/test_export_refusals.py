"""What is not translated is refused by name."""

import pytest

import fmus

STATE = "Real x(start=1, fixed=true);"
FUNCTION = "function f input Real x; output Real y; {} end f; Real y = f(time);"

REFUSALS = [
    (f"{STATE} equation der(x) = -1; when x < 0 then reinit(x, 1); end when;", "'when'"),
    ("Real x; initial equation der(x) = 0; equation der(x) = 1 - x;", "'initial equation'"),
    ("Real x; initial algorithm x := 1; equation der(x) = 1;", "'initial algorithm'"),
    ("Real x; algorithm x := time;", "'algorithm' section"),
    ("Real x = if time > 1 then 1 else 2;", "depends on time and makes an event"),
    (f"{STATE} Real y = 2*x; equation der(x) = if y > 1 then 1 else 2;", "on x and makes an event"),
    ("Real x = mod(time, 2);", "makes an event"),
    ("Boolean on = time > 1;", "discrete variable on"),
    ("Real x = delay(time, 1.0);", "delay()"),
    ("Real x = if initial() then 1 else 2;", "initial()"),
    ('Real x = time; equation if x > 1 then terminate("done"); end if;', "terminate()"),
    ('Real x = time; equation if x > 1 then assert(x < 2, ""); end if;', "if-equation"),
    (
        'function f input Real x; algorithm assert(x < 1, ""); end f; equation f(time);',
        "calling f() as an equation",
    ),
    ("Real c[2, 3] = {10*i + j for j in 1:3, i in 1:2};", "for i in ..., j in ..."),
    (FUNCTION.format('external "C" y = sin(x);'), "'external' function"),
    (FUNCTION.format("algorithm y := x; while y > 1 loop y := y/2; end while;"), "'while'"),
    ("Real x(start=1, fixed=false); equation der(x) = 1;", "x has fixed=false"),
    ("Real x; equation der(x) = 1;", "x has no start value"),
    (f"{STATE} Real y(start=2, fixed=true) = x; equation der(x) = 1;", "y has fixed=true"),
    ("parameter Real p; Real y = p;", "p has no value"),
    ("parameter Real p(fixed=false); Real y = p;", "p has fixed=false"),
    ("parameter Real p(min=2) = 1; Real y = p;", "below its minimum"),
    ("parameter Real p = sqrt(-1); Real y = p;", "M.mo:1"),
    ("input Real u; Real y = der(u);", "der() of an input"),
    ("Real x, y; equation x = 1;", "unbalanced: 1 equations for 2 unknowns"),
    (f"{STATE} Real y(start=1); equation der(x) + der(y) = 1; x = y;", "high-index"),
    (f"{STATE} Real y; equation der(x) = y; x = sin(time);", "high-index"),
    ("\n\nReal y = Modelica.Constants.pi;", "M.mo:3: it needs the library Modelica, and"),
    ("\nReal x\n\nequation x = 1;", "M.mo:2: syntax error"),
    ("partial model M end M;", "not a complete model"),
    (
        "connector P Real p; flow Real m; stream Real h; end P;"
        "model A P a; equation a.p = 1; a.h = 2; end A; A a;",
        "'stream'",
    ),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_refused_by_name(export_text, text, message):
    with pytest.raises(fmus.BuildError) as refusal:
        export_text(text)
    assert message in str(refusal.value)


def test_switches_that_need_no_event_are_accepted(export_text, instantiate):
    path = export_text(
        """
        parameter Real p = 1;
        input Real u;
        Real byParameter = if p > 0 then 1 else 2;
        Real byInput = if u > 0 then 1 else 2;
        Real x(start=0, fixed=true);
        equation
        der(x) = noEvent(if time < 1 then 1 else 0);
        """
    )
    run = instantiate(path).start(p=-1, u=1, tolerance=1e-7).step(1.7)
    assert (run["byParameter"], run["byInput"]) == (2, 1)
    assert run["x"] == pytest.approx(1, abs=1e-5)


def test_damaged_text_raises_nothing_but_build_error(export_text, monkeypatch):
    """Each word in turn is left out. What still translates stops at the compiler."""
    monkeypatch.setenv("CC", "no-such-compiler")
    text = (
        "model M parameter Real k [ 2 ] = { 1 , 2 } ; Real x [ 2 ] ( each start = 1 ) ; equation "
        "for i in 1 : 2 loop der ( x [ i ] ) = - k [ i ] * x [ i ] ; end for ; assert ( x [ 1 ] "
        '> 0 , "m" ) ; end M ;'
    )
    words = text.split()
    for gone in range(2, len(words)):
        for damaged in (words[:gone] + words[gone + 1 :], words[:gone]):
            with pytest.raises(fmus.BuildError):
                export_text(" ".join(damaged))
