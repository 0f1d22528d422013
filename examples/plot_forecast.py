"""Forecast Australian beer production on the Aer simulator, and draw it into forecast.png."""

from PIL import Image

from qarima import QARIMA, load_dataset
from qarima.report import write_plot

beer = load_dataset("ausbeer").rename("Australian beer production, megalitres a quarter")
model = QARIMA(backend="aer").fit(beer)
write_plot(model, "forecast.png", horizon=12)

# A palette makes the file much smaller, for the web. Pillow comes with matplotlib.
with Image.open("forecast.png") as image:
    small = image.convert("RGB").quantize(256)
small.save("forecast.png", optimize=True)
print(f"Wrote forecast.png ({model.usage_})")
