import pytest
from absl import flags

from open_spiel_dls.cli.command import parse_flags
from open_spiel_dls.cli.main import COMMANDS, main
from open_spiel_dls.games.errors import InputError


def define(values):
    flags.DEFINE_string("game", None, "A game.", flag_values=values)
    flags.DEFINE_integer("seed", 0, "A seed.", flag_values=values)
    flags.DEFINE_float("bet_size", 1, "A size.", flag_values=values)


@pytest.mark.parametrize("word", ["--seed=10,000", "--SEED= 10 000", "–seed=1e4", "--seed=10000.0"])
def test_names_and_numbers_are_read_as_people_write_them(word):
    parsed = parse_flags(define, [word, "--Bet-Size", "50%"])
    assert (parsed.seed, parsed.bet_size) == (10_000, 0.5)


@pytest.mark.parametrize("word", ["--seed=1.000", "--seed=1,5", "--seed=1.5", "--bet_size=0,5"])
def test_a_doubtful_number_is_refused(word):
    with pytest.raises(InputError, match=f"{word}: it is not a"):
        parse_flags(define, [word])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "--game=g(blind=1 2)\n--seed=3",
        '# A note\r\n\r\n  --game = "g(blind=1 2)" \r\n--seed 3\r\n',
        "--game\ng(blind=1 2)\n--seed\t3\n",
        "–game g(blind=1 2)\n—seed 3\n",
    ],
)
def test_a_flag_file_works_however_it_was_typed(tmp_path, text, encoding):
    (tmp_path / "flags").write_bytes(text.encode(encoding))
    parsed = parse_flags(define, ["--flagfile", str(tmp_path / "flags")])
    assert (parsed.game, parsed.seed) == ("g(blind=1 2)", 3)


def test_a_flag_file_that_includes_itself_is_refused(tmp_path):
    (tmp_path / "flags").write_text(f"--flagfile={tmp_path / 'flags'}")
    with pytest.raises(InputError, match="includes itself"):
        parse_flags(define, [f"--flagfile={tmp_path / 'flags'}"])


@pytest.mark.parametrize(
    ("word", "cause"), [("--sede=1", "sede"), ("--seed=x", "--seed=x"), ("seed", "not a flag")]
)
def test_a_bad_word_is_named(word, cause):
    with pytest.raises(InputError, match=cause):
        parse_flags(define, [word])


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    main([command, "--help"])
    assert "--json" in capsys.readouterr().out


def test_an_unknown_command_lists_the_known_ones():
    with pytest.raises(SystemExit, match="'slove' is not a command; choose from experiment"):
        main(["slove"])
