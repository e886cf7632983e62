package server

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"mime"
	"net/http"
	"strings"
	"time"

	"github.com/cloudevents/sdk-go/v2/binding"
	cloud "github.com/cloudevents/sdk-go/v2/event"
	cloudhttp "github.com/cloudevents/sdk-go/v2/protocol/http"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

func isCloudEvents(r *http.Request) bool {
	media := mediaType(r)
	return media == cloud.ApplicationCloudEventsJSON || media == cloud.ApplicationCloudEventsBatchJSON ||
		r.Header["Ce-Specversion"] != nil || r.Header["Ce-Id"] != nil
}

// readCloudEvents reads the body itself, since the SDK has no limits.
func readCloudEvents(r *http.Request) ([]workflow.Event, error) {
	media := mediaType(r)
	if media != cloud.ApplicationCloudEventsJSON && media != cloud.ApplicationCloudEventsBatchJSON {
		event, err := readBinary(r)
		return []workflow.Event{event}, err
	}
	data, err := readJSON(r)
	if err != nil {
		return nil, err
	}
	var items batch[structuredEvent]
	switch {
	case media == cloud.ApplicationCloudEventsBatchJSON:
		err = decode("events", data, &items)
	case data[0] == '[':
		err = access.Invalid.Errorf("an array needs the Content-Type %s", cloud.ApplicationCloudEventsBatchJSON)
	default:
		items = make(batch[structuredEvent], 1)
		err = decode("events[0]", data, &items[0])
	}
	events, packing := make([]workflow.Event, len(items)), packed.Past(maxUnpacked)
	for i := 0; i < len(items) && err == nil; i++ {
		events[i], err = items[i].unwrap(fmt.Sprintf("events[%d]", i), packing)
	}
	return events, err
}

// A structuredEvent is decoded here and validated by the SDK. The SDK's own decoder names no field in its errors,
// refuses +json data and a space before base64, and panics on "data_base64": 1.
type structuredEvent struct {
	Version     string    `json:"specversion"`
	ID          string    `json:"id"`
	Source      string    `json:"source"`
	Type        string    `json:"type"`
	Subject     string    `json:"subject"`
	Time        time.Time `json:"time"`
	ContentType string    `json:"datacontenttype"`
	Data        rawData   `json:"data"`
	Base64      string    `json:"data_base64"`
}

// rawData is a part of the body. Decoding it later finds the names that repeat, in less memory than a decoder needs.
type rawData []byte

func (d *rawData) UnmarshalJSONFrom(dec *jsontext.Decoder) (err error) {
	*d, err = packed.ReadText(dec)
	return err
}

func (e *structuredEvent) unwrap(item string, packing json.Options) (_ workflow.Event, err error) {
	if e.Version != cloud.CloudEventsVersionV1 && e.Version != cloud.CloudEventsVersionV03 {
		return workflow.Event{}, access.Invalid.Errorf("%s.specversion must be 1.0", item)
	}
	envelope := cloud.New(e.Version)
	envelope.SetID(e.ID)
	envelope.SetSource(e.Source)
	envelope.SetType(e.Type)
	envelope.SetSubject(e.Subject)
	envelope.SetTime(e.Time)
	envelope.SetDataContentType(e.ContentType)
	envelope.DataEncoded = e.Data
	if e.Base64 != "" {
		envelope.DataEncoded, err = base64.StdEncoding.DecodeString(e.Base64)
		if err != nil || len(e.Data) > 0 && string(e.Data) != "null" {
			return workflow.Event{}, access.Invalid.Errorf("%s.data_base64 must be base64, and must not stand beside data", item)
		}
	}
	return unwrap(item, &envelope, packing)
}

func readBinary(r *http.Request) (workflow.Event, error) {
	const item = "events[0]"
	data, err := readBytes(r)
	if err != nil {
		return workflow.Event{}, err
	}
	message := cloudhttp.NewMessage(r.Header, http.NoBody) // the SDK would copy it
	if message.ReadEncoding() != binding.EncodingBinary {
		return workflow.Event{}, access.Invalid.Errorf("%s: the header ce-specversion must be 1.0", item)
	}
	envelope, err := binding.ToEvent(r.Context(), message)
	if err != nil {
		return workflow.Event{}, notCloudEvent(item, err)
	}
	envelope.DataEncoded = data
	// Some senders percent-encode headers and some do not, and a guess could end the wrong instance.
	ambiguous := strings.Contains(envelope.Subject(), "%")
	if ambiguous {
		envelope.SetSubject("")
	}
	event, err := unwrap(item, envelope, nil)
	if err == nil && ambiguous && event.Instance == "" {
		err = access.Invalid.Errorf("%s: the header ce-subject has a %%, which can be read in two ways; give data.instance", item)
	}
	return event, err
}

func notCloudEvent(item string, err error) error {
	return access.Invalid.Errorf("%s is not a valid CloudEvent: %.300s", item, strings.Join(strings.Fields(err.Error()), " "))
}

// unwrap returns the event that a CloudEvent carries. The events of a batch share one option for packing.
func unwrap(item string, envelope *cloud.Event, packing json.Options) (event workflow.Event, _ error) {
	if err := envelope.Validate(); err != nil {
		return event, notCloudEvent(item, err)
	}
	if err := cmp.Or(wellformed.ID("id", envelope.ID()), checkData(envelope)); err != nil {
		return event, fmt.Errorf("%s: %w", item, err)
	}
	if kind := typeOf(envelope.Type()); !kind.OfLifeCycle() { // a business event, whose data is all its own
		event = workflow.Event{ID: identity(envelope), Type: kind, Subject: envelope.Subject(), Time: envelope.Time()}
		if len(envelope.Data()) == 0 {
			return event, nil
		}
		err := decode(item+".data", envelope.Data(), &event.Data, packing)
		return event, err
	}
	if data := envelope.Data(); len(data) > 0 {
		if err := decode(item+".data", data, &event, json.RejectUnknownMembers(true), packing); err != nil {
			return event, err
		}
	}
	kind := typeOf(envelope.Type())
	if event.Type != "" && event.Type != kind {
		return event, access.Invalid.Errorf("%s: data.type is %.80q, but type is %.80q", item, event.Type, envelope.Type())
	}
	event.ID = identity(envelope)
	event.Type = kind
	event.Instance = cmp.Or(event.Instance, envelope.Subject())
	if event.Time.IsZero() {
		event.Time = envelope.Time()
	}
	return event, nil
}

func checkData(envelope *cloud.Event) error {
	given := cmp.Or(envelope.DataContentType(), cloud.ApplicationJSON)
	media, _, _ := mime.ParseMediaType(given)
	if len(envelope.Data()) > 0 && media != cloud.ApplicationJSON && media != cloud.TextJSON && !strings.HasSuffix(media, "+json") {
		return access.Invalid.Errorf("datacontenttype (in binary mode, Content-Type) must be application/json, not %.80q", given)
	}
	return checkDepth(envelope.Data()) // the check of the body has not seen data that came as base64 or in binary mode
}

// typeOf drops a reverse-DNS prefix. It leaves an unknown type for the engine to refuse.
func typeOf(name string) workflow.EventType {
	for _, kind := range workflow.EventTypes() {
		if strings.HasSuffix(name, "."+string(kind)) {
			return kind
		}
	}
	return workflow.EventType(name)
}

// identity makes an event's id from a CloudEvent's source and id, joined by a space. It is unambiguous: a space in the
// source is escaped, and the digest that replaces an id that is too long has none.
func identity(envelope *cloud.Event) string {
	id := strings.ReplaceAll(envelope.Source(), " ", "%20") + " " + envelope.ID()
	if len(id) > access.MaxID {
		return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(id)))
	}
	return id
}
