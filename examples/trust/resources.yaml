cabinet:
  c1: {place: POINT(10 10)}
area:
  workshop: {place: "POLYGON((10 10, 30 10, 30 30, 10 30, 10 10))"}
  pipe-rack: {place: "POLYGON((50 50, 70 50, 70 70, 50 70, 50 50))"}
manual:
  switchgear: {trade: electrician}
