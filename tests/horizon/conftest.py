import pytest

pytest.register_assert_rewrite("tests.horizon.floor", "tests.horizon.any_pace")
