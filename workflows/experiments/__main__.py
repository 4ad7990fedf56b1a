from ..harness import main
from . import EXPERIMENTS

if __name__ == "__main__":
    main(EXPERIMENTS, replicates=50)
