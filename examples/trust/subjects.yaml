# Made-up people.
ann: {properties: {trade: electrician}}
ben: {properties: {trade: welder}}
cleo: {properties: {trade: line worker}}
dev: {properties: {trade: pipe fitter}}
