from ..harness import main
from . import VALIDATIONS

if __name__ == "__main__":
    main(VALIDATIONS, replicates=200)
