# The tools are those of `pip install ".[lint]"`, so their versions are set in pyproject.toml alone.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, pyi, jupyter]
      - id: clang-format
        name: clang-format
        entry: clang-format -i
        language: system
        types: [c++]
