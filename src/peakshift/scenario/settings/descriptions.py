"""What each setting is for, from the string under it in the source.

Pydantic can read these too, but at import, which would take an eighth of a short run.
"""

import ast
import inspect
from itertools import pairwise
from textwrap import dedent

from pydantic import BaseModel


def descriptions(section: type[BaseModel]) -> dict[str, str]:
    found = {}
    for each in reversed(section.__mro__[: section.__mro__.index(BaseModel)]):
        [definition] = ast.parse(dedent(inspect.getsource(each))).body
        for pair in pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = inspect.cleandoc(text)
    return found
