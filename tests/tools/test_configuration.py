"""Every variable works, or is refused by name, or cannot change the result."""

import re
from pathlib import Path

import pytest

import htkpy
from htkpy.formats import read_config
from htkpy.tools.config_variables import VARIABLES

TRAIN = "HERest -m 1 -H mmf -M out list u.fea"
ALIGN = "HVite -a -I words.mlf -H mmf dict list u.fea"
OF_TOOLS_HERE = """HADAPT HCOMPV HCOPY HEREST HFB HHED HLABEL HLM HLSTATS HMAP HMODEL HNET HPARM
    HREC HREST HRESULTS HSHELL HTRAIN HVITE HWAVE"""
HARMLESS = """AUDIOSIG MEASURESIL OUTSILWARN SPEECHTHRESH SILENERGY SILDISCARD SPCSEQCOUNT SILMARGIN
    SPCGLCHCOUNT SILSEQCOUNT SILGLCHCOUNT SELFCALSILDET RECOUTPREFIX RECOUTSUFFIX
    NATURALREADORDER HMMSETKIND MATTRAN MINOBS REMDUPPRON STOREMINFO SAVESEMITIEDBINARY
    FOURTHWINDOW SIDEXFORMEXT STARTSUBLAT ENDSUBLAT PDE1BLOCKEND PDE2BLOCKEND PDETHRESHOLD1
    PDETHRESHOLD2 MAXSEMITIEDITER SEMITIEDMACRO INITNUISANCEFR NUMNUISANCEDIM"""
"""For live audio; with no effect on results; or settings of what another variable turns on."""
NAMED_IN_PARTS = r".*FILTER|(CMEAN|VARSCALE)\w+|PRUNE\w+|(MLLRMEAN|MLLRCOV|CMLLR)[A-Z]+"


def test_no_variable_of_htk_is_unknown_or_passed_over(shared):
    files = Path(htkpy.__file__).parent.rglob("*.py")
    source = "".join(file.read_text("utf-8") for file in files if file.stem != "config_variables")
    for row in (shared / "reference/htk-variables.txt").read_text().splitlines()[1:]:
        module, *names = row.replace(":", "").split()
        assert VARIABLES.issuperset(names)
        for name in set(names) - set(HARMLESS.split()) if module in OF_TOOLS_HERE.split() else ():
            assert f'"{name}"' in source or re.fullmatch(NAMED_IN_PARTS, name), name


def test_a_misspelt_variable_gets_a_suggestion(line):
    warnings = line(ALIGN, "ENORMALIZE = F\nNUMCEPS = 12\nHMMIREST: MPE = T").err.splitlines()
    assert len(warnings) == 1
    assert (
        "config:1: unknown variable ENORMALIZE is ignored. Did you mean 'ENORMALISE'?"
        in warnings[0]
    )


@pytest.mark.parametrize(
    ("setting", "warned"),
    [
        ("FACTORLM = T", True),
        ("SAVEGLOBOPTS = F", True),
        ("SAVEGLOBOPTS = T", False),
        ("HLABEL: V1COMPAT = T", True),
        ("V1COMPAT = T", False),
        ("VARFLOORPERCENTILE = 5", False),
    ],
)
def test_settings_with_no_effect_are_named(line, setting, warned):
    assert ("is ignored" in line(TRAIN, setting).err) == warned


@pytest.mark.parametrize(
    ("command", "setting", "refused"),
    [
        (ALIGN, "SOURCEKIND = HAUDIO", True),
        (ALIGN, "USESILDET = T", True),
        (ALIGN, "ADDSILPHONES = b", True),
        (TRAIN, "ADDSILPHONES = b", False),
        (TRAIN, "HSKIPSTART = 2", True),
        (TRAIN, "HSKIPSTART = -1", False),
        (TRAIN, "HIGHDIFF = T", False),
    ],
)
def test_what_would_change_the_result_is_refused_by_name(line, command, setting, refused):
    assert (setting in line(command, setting, status=int(refused)).err) == refused


@pytest.mark.parametrize(
    ("options", "config", "printed"),
    [
        ("", "", "Pruning-Off"),
        ("", "HFB: PRUNEINIT = 50.0", "Pruning-On[50.0]"),
        ("", "PRUNEINIT = 50.0 PRUNEINC = 5.0 PRUNELIM = 70.0", "Pruning-On[50.0 5.0 70.0]"),
        ("-t 90", "PRUNEINIT = 50.0", "Pruning-On[90.0]"),
    ],
)
def test_the_beam_comes_from_the_option_or_the_variables(line, options, config, printed):
    assert line(TRAIN.replace("-m", f"{options} -m"), config).out.splitlines() == [printed]


def test_minforprob_is_the_default_of_c(line):
    Path("mmf").write_text(Path("mmf").read_text().replace("<MEAN> 1 9", "<MEAN> 1 1"))
    results = []
    for options, config in ("", ""), ("-c 1", ""), ("", "MINFORPROB = 1.0"):
        line(TRAIN.replace("-m", f"{options} -m"), config)
        results.append(Path("out/mmf").read_text())
    assert results[0] != results[1] == results[2]


def test_a_mask_names_the_labels(line):
    Path("u.fea").rename("take_u_2.fea")
    line("HVite -a -o S -I words.mlf -H mmf dict list take_u_2.fea", "LABFILEMASK = take_%_*")
    assert Path("take_u_2.rec").read_text() == "0 300000 A\n300000 500000 B\n"


@pytest.mark.parametrize(("kind", "count"), [("MLLRMEAN", 1), ("CMLLR", 0)])
def test_a_kind_of_transform_has_variables_of_its_own(line, kind, count):
    config = f"{kind}SPLITTHRESH = 2.0\nHADAPT: SPLITTHRESH = 100.0"
    line("HERest -u a -c 20 -h %.fea -K xf -H mmf list u.fea", config)
    assert f"<NUMXFORMS> {count}" in Path("xf/u").read_text()


def test_a_line_may_hold_several_settings_and_escaped_quotes(tmp_path):
    (path := tmp_path / "config").write_text('A=1 HPARM:B = x # C=3\nD = "say \\"$\\" c:\\x"\n')
    assert [setting[:3] for setting in read_config(path).settings] == [
        ("A", "1", None),
        ("B", "x", "HPARM"),
        ("D", 'say "$" c:\\x', None),
    ]
