# Writes the simulated files in this folder: Rscript make.R
square <- function(x) rbind(c(x, 0), c(x + 1000, 0), c(x + 1000, 1000), c(x, 1000), c(x, 0)) + rep(c(5e5, 4.5e6), each = 5)
shapes <- sf::st_sfc(
  sf::st_polygon(list(square(0))),
  sf::st_multipolygon(list(list(square(1000)), list(square(5000)))),
  crs = 32618
)
saveRDS(sf::st_sf(district = c("a", "b"), geometry = shapes), "map.rds")
evening <- as.POSIXct(c("2024-01-01 22:30", "2024-01-01 23:10", "2024-01-02 21:00"), tz = "America/New_York")
visits <- data.frame(visit_time = evening, age = c(30, 41, 7))
visits$district <- structure(c(2, 2, 1), labels = c(b = 1, a = 2), class = c("haven_labelled", "vctrs_vctr", "double"))
saveRDS(visits, "visits.rds")
