package console

import (
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/internal/server"
)

func overview(v *visit) error {
	figures, err := get[server.Stats](v, "/v1/stats")
	return show(v, "overview", figures, err)
}

// stats feeds the charts.
func stats(v *visit) error {
	figures, err := get[jsontext.Value](v, "/v1/stats")
	if err == nil {
		v.w.Header().Set("Content-Type", "application/json")
		_, _ = v.w.Write(figures) // it fails only if the browser has disconnected
	}
	return err
}
