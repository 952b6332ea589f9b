import json

import pytest

from cosim.inputs.tables import load_series


@pytest.fixture
def read(tmp_path):
    """Read lines of text, or a JSON document, for a site at UTC+1."""

    def read(content, to_unit="kW", **keys):
        is_text = isinstance(content, list) and all(isinstance(line, str) for line in content)
        path = tmp_path / "saved"
        path.write_text("\n".join(content) if is_text else json.dumps(content), "utf-8")
        return load_series(path, key="load", to_unit=to_unit, utc_offset=1, **keys)

    return read
