package yamlfile

// Problems returns all that has been reported so far, in this file and in others that share its list.
func (n Node) Problems() Problems { return *n.file.problems }
