package apitypes

// Disk is the store's file and the room beside it.
type Disk struct {
	StoreBytes int64 `json:"store_bytes"`
	FreeBytes  int64 `json:"free_bytes"`
}

// A Compaction is the reply to POST /v1/compact.
type Compaction struct {
	BytesBefore int64 `json:"bytes_before"`
	BytesAfter  int64 `json:"bytes_after"`
	// DiscardedReplies lists the first few jobs whose reply was damaged, and is now gone.
	DiscardedReplies []string `json:"discarded_replies,omitempty"`
}

// A KeyRotation is the reply to POST /v1/key/rotate.
type KeyRotation struct {
	KeyID    string `json:"key_id"`
	Sessions int    `json:"sessions"`           // those encrypted anew
	KeyFile  string `json:"key_file,omitempty"` // set when the key was generated
}

// A Diagnosis is the reply to POST /v1/doctor.
type Diagnosis struct {
	Status Severity `json:"status"` // the worst of the checks
	Checks []Check  `json:"checks"`
}

// A Check is one finding of the doctor.
type Check struct {
	Subject string   `json:"subject"` // such as "app erp"
	Name    string   `json:"name"`    // such as "clock"
	Status  Severity `json:"status"`
	Message string   `json:"message"`
}

// A Reload is the reply to POST /v1/reload.
type Reload struct {
	Path     string   `json:"path"` // of the file, on the daemon's host
	Apps     int      `json:"apps"`
	Warnings []string `json:"warnings,omitempty"`
}
