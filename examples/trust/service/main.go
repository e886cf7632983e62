// Command service is an outside service for the project in examples/trust. It has functions for credentials,
// geometry, two kinds of reputation and the similarity of terms. Its data is made up, and kept in memory.
package main

import (
	"flag"
	"log"
	"net/http"
	"os"
	"time"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8486", "the address to listen on; if TRUST_TOKEN is set, callers must present it")
	report := flag.String("report", "http://127.0.0.1:8484/v1/services/trust/changes", "where to report changes; the token, if one is needed, is in FORECHECK_TOKEN")
	flag.Parse()
	handler, err := newService(os.Getenv("TRUST_TOKEN"), reporter{*report, os.Getenv("FORECHECK_TOKEN")})
	if err != nil {
		log.Fatal(err)
	}
	server := &http.Server{Addr: *listen, Handler: handler, ReadTimeout: 10 * time.Second}
	log.Printf("trust describes its functions at http://%s/functions", *listen)
	log.Fatal(server.ListenAndServe())
}
