package server

import (
	"cmp"
	"embed"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/server/tenant"
)

const discoveryRoute = "GET /.well-known/authzen-configuration"

// ParsePublicURL checks an identifier for discovery, which may be empty, and returns it without a final slash.
func ParsePublicURL(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(text, "?# ") {
		return "", fmt.Errorf("--public-url must be like https://authz.example.com, with no user, query or fragment")
	}
	return strings.TrimRight(text, "/"), nil
}

func (s *server) discovery(w http.ResponseWriter, r *http.Request) error {
	base, caching := s.PublicURL, "max-age=300"
	if base == "" {
		// The caller chooses Host, so no HTTP cache may give this answer to another caller.
		base, caching = "http://"+r.Host, "no-store"
		if r.TLS != nil {
			base = "https://" + r.Host
		}
	}
	if name := r.PathValue("tenant"); name != "" {
		if err := tenant.CheckName(name); err != nil {
			return err
		}
		base += "/t/" + name
	}
	w.Header().Set("Cache-Control", caching)
	return reply(w, map[string]string{
		"policy_decision_point":       base,
		"access_evaluation_endpoint":  base + "/access/v1/evaluation",
		"access_evaluations_endpoint": base + "/access/v1/evaluations",
		"search_subject_endpoint":     base + "/access/v1/search/subject",
		"search_resource_endpoint":    base + "/access/v1/search/resource",
		"search_action_endpoint":      base + "/access/v1/search/action",
	})
}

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
