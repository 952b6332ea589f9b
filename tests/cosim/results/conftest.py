import pytest


@pytest.fixture
def day(tmp_path):
    """The file of an experiment of one cheap day, whose tariff is price.csv beside it."""
    rows = [f"2021-01-0{1 + h // 24} {h % 24:02}:00,0.1" for h in range(72)]
    (tmp_path / "price.csv").write_text("\n".join(["time,price", *rows]))
    (tmp_path / "day.toml").write_text(
        "period = { days = 1, warmup_days = 0 }\nbuilding.samples = 20\n"
        'emulator.kind = "linear"\ncontroller.kind = "thermostat"\nprice.tariff = "price.csv"\n'
    )
    return tmp_path / "day.toml"
