package server

import (
	"cmp"
	"embed"
	"net/http"
	"slices"
	"sync"

	"go.yaml.in/yaml/v3"
)

//go:embed openapi/*.yaml
var openAPIParts embed.FS

// openAPI joins the parts into one document.
var openAPI = sync.OnceValues(func() ([]byte, error) {
	whole := &yaml.Node{Kind: yaml.MappingNode}
	files, err := openAPIParts.ReadDir("openapi")
	for _, file := range files {
		var part yaml.Node
		data, readErr := openAPIParts.ReadFile("openapi/" + file.Name())
		if err = cmp.Or(err, readErr, yaml.Unmarshal(data, &part)); err == nil {
			join(whole, part.Content[0])
		}
	}
	if err != nil {
		return nil, err
	}
	return yaml.Marshal(whole)
})

func join(whole, part *yaml.Node) {
	for pair := range slices.Chunk(part.Content, 2) {
		into := whole
		for known := range slices.Chunk(whole.Content, 2) {
			if known[0].Value == pair[0].Value && known[1].Kind == yaml.MappingNode {
				into = known[1]
			}
		}
		if into == whole {
			whole.Content = append(whole.Content, pair...)
		} else {
			join(into, pair[1])
		}
	}
}

func (*server) describeAPI(w http.ResponseWriter, _ *http.Request) error {
	document, err := openAPI()
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(document) // it fails only if the caller has disconnected
	return nil
}
