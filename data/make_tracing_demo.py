"""Rebuild the demo's simulated Legionnaires' disease and cooling towers: python -m data.make_tracing_demo"""

from pathlib import Path

from tests.point_sources import simulated

FOLDER = Path(__file__).parent / "demo"
SEED = 18

if __name__ == "__main__":
    outbreak = simulated(SEED, infected=14, reach=0.45)
    outbreak.cases.to_csv(FOLDER / "legionnaires.csv", index=False)
    outbreak.sites.to_csv(FOLDER / "towers.csv", index=False)
    print(f"The source is {outbreak.source}.")
