package eventlog

// The limits on a log. Those on XML tokens and nesting are in package textfile.
const (
	// MaxEvents is about twice the largest public logs. A step takes 24 bytes.
	MaxEvents = 20_000_000
	// MaxTextBytes bounds the log once unpacked. Large public logs reach 2 GiB.
	MaxTextBytes = 32 << 30
	// MaxNameBytes bounds the name of a case, an activity or a person.
	MaxNameBytes = 512
	// MaxNames bounds the distinct cases, and likewise activities and people.
	MaxNames = 5_000_000
	// MaxTableBytes bounds the text of those names. It fits MaxNames UUIDs.
	MaxTableBytes = 192 << 20
	// MaxRowBytes bounds a CSV row, and so a cell. Spreadsheet cells end at 32 KiB.
	MaxRowBytes = 1 << 20
	// MaxColumns is as many as a spreadsheet has.
	MaxColumns = 16_384
	// MaxTitleRows bounds the rows above a CSV header, empty ones aside.
	MaxTitleRows = 100

	// MaxExpansion bounds how many times its size a gzip stream unpacks to, once
	// past expansionGrace bytes. XES, the wordier format, packs 20 to 60 times.
	MaxExpansion   = 200
	expansionGrace = 4 << 20
	// MaxEventsPerByte bounds the events for each byte of the file, once past
	// densityGrace events, so that a small archive of tiny rows cannot fill the
	// memory. Real logs spend several packed bytes on an event.
	MaxEventsPerByte = 2
	densityGrace     = 500_000
)
