/* The parts of a receiver. states.h gives the idea.
 *
 *   receiver.c  the public calls
 *   follow.c    which run is followed: other streams and restarts
 *   window.c    the blocks of that run: what a packet means for them, and strays
 *   deliver.c   reading the head, deadlines and gaps
 *   schedule.c  when a symbol is due, and how long a hole may wait
 *   repair.c    what to ask for, and when */
#ifndef FC_STREAM_RECEIVER_H
#define FC_STREAM_RECEIVER_H

#include "clock.h"
#include "framing.h"
#include "solve.h"

#define FC_FORMER_RUNS 8
#define FC_OPENING_SYMBOLS 32

/* What a packet is to a run. */
typedef enum fc_verdict {
    FC_FITS,
    FC_COPY,     /* of one that came before */
    FC_LATE,     /* of a block that is forgotten, or was never followed */
    FC_CONFLICT, /* cannot be of this run, as far as it is known */
    FC_STRANGER  /* of a stream that has not been followed */
} fc_verdict;

/* What is remembered of a run, also after it has been left. */
typedef struct fc_run {
    uint32_t stream;
    uint32_t first_number;
    uint32_t number, cursor;    /* where it was left */
    uint32_t latest;            /* the sender's time */
    uint32_t agreed;            /* the same, as of the last block that two packets have named */
    fc_stream_time agreed_time; /* that again, in microseconds that do not wrap */
    /* How it began. A sender that restarts begins there again. */
    uint16_t opening_tags[FC_OPENING_SYMBOLS];
    uint32_t opening_checksum;
    uint8_t has_opening_checksum, has_ended, has_stamps;
} fc_run;

/* The highest block number that any packet has named. It may rest on a stray. */
typedef struct fc_front {
    uint32_t number;
    uint32_t packets; /* that have named it; 0 before the run's first */
    uint32_t last_crc;
    uint32_t sent_at;
    fc_stream_time heard;
    uint64_t packets_lost; /* as counted before it was first named */
} fc_front;

typedef struct fc_window {
    fc_record *ring; /* consecutive blocks: the retired ones, and then those that wait */
    uint32_t places, most_waiting;
    uint32_t oldest;               /* a place in the ring; the next three count from there */
    uint32_t head, unasked, count; /* unasked: the first that repair.c has not come to */
    uint32_t next_number;
    uint32_t block_sent_at; /* the sender's time of the newest block */
    fc_front front;
    /* The sender's count of packets at the last heartbeat, and how many of them never came. */
    int knows_sent;
    uint32_t sent, further_parity;
    int64_t shortfall, reported_lost;
} fc_window;

/* A packet that is not of the run, kept in case that has stopped for good. */
typedef struct fc_held {
    struct fc_held *next;
    fc_stream_time arrived;
    fc_packet packet;
    fc_verdict verdict;
    uint32_t replays;
    uint8_t bytes[]; /* the payload and the CRC */
} fc_held;

/* What the held packets say of a known stream id: whether its sender has restarted. */
typedef struct fc_suspect {
    uint32_t stream, packets, conflicts, highest;
    fc_stream_time first_at, last_at;
    fc_stream_time first_unknown_at, last_unknown_at; /* of packets that are not copies */
    uint8_t is_young;      /* it may have begun since the run was last heard */
    uint8_t is_after_lull; /* it began long after */
    uint8_t is_later;      /* its clock is ahead of the known run's */
    uint8_t goes_on;       /* it takes up at once where the run ended, so that end was a stray */
    uint8_t follows_pause; /* the run had ended, or was silent, before it came */
    uint8_t has_unknown;
} fc_suspect;

typedef struct fc_rivals {
    fc_held *first, *last;
    size_t bytes, most_bytes;
    uint32_t eligible; /* packets that could start or resume a run as they are */
    fc_suspect suspect;
    fc_held *replay;  /* those of the run that has just been chosen */
    uint32_t replays; /* of the packet that is being taken */
    fc_run former[FC_FORMER_RUNS];
    uint32_t former_count;
} fc_rivals;

struct fc_stream_receiver {
    fc_stream_receiver_config config;
    fc_stream_receiver_stats stats;
    fc_stream_event event;
    fc_pool pool;
    fc_shared_solver solver;
    fc_reader reader;

    fc_run_state state;
    fc_run run;
    fc_window window;
    fc_rivals rivals;
    fc_clock clock;
    fc_stream_time last_sent_at; /* of the symbol last read */
    fc_stream_time reordering;   /* the longest by which packets have lately been overtaken */

    fc_stream_time now, listening_since, polled;
    fc_stream_time arrived; /* of the packet in hand; before `now` if that was held */
    fc_stream_time heard;   /* of the last packet that took the run further */

    /* The service is another since the run was last heard, so its blocks may be another run's. */
    uint8_t doubts_service;

    /* What the pops that follow must see to. */
    uint8_t is_ticked, is_flushed, is_short_of_room, has_started;
    uint8_t missed;      /* why data is missing since the last datagram, or 0 */
    uint32_t gap_reason; /* of the abandoned head */
    uint8_t message[FC_STREAM_MAX_MESSAGE];
};

static inline void fc_run_move(fc_stream_receiver *r, fc_run_input input)
{
    r->state = fc_run_state_after(r->state, input);
}

static inline int fc_run_has_end(const fc_stream_receiver *r)
{
    return r->state == FC_ENDING || r->state == FC_ENDED;
}

static inline fc_record *fc_window_at(const fc_window *w, uint32_t n)
{
    n += w->oldest;
    return &w->ring[n < w->places ? n : n - w->places];
}

static inline fc_record *fc_window_head(const fc_window *w)
{
    return w->head < w->count ? fc_window_at(w, w->head) : NULL;
}

/* Starts the next event. */
static inline fc_stream_event *fc_event(fc_stream_receiver *r, uint32_t kind)
{
    r->event = (fc_stream_event){.size = sizeof r->event, .kind = kind, .stream = r->run.stream};
    return &r->event;
}

/* ---- follow.c ---- */

/* Takes a valid packet of a live broadcast. */
fc_stream_status fc_follow_take(fc_stream_receiver *r, const fc_packet *packet);

/* When another run takes over, unless this one is heard again. */
fc_stream_time fc_follow_deadline(const fc_stream_receiver *r);

/* The run has been left: chooses the next. Then each `replay` takes one of its held packets. */
void fc_follow_switch(fc_stream_receiver *r, int had_end);
void fc_follow_replay(fc_stream_receiver *r);

/* ---- window.c ---- */

void fc_window_start(fc_stream_receiver *r, uint32_t number, uint32_t cursor);

/* The record of that block alone, or NULL. */
fc_record *fc_window_find(const fc_window *w, uint32_t number);

/* Changes nothing. *status is the reason to reject the packet, or FC_OK. */
fc_verdict fc_window_judge(const fc_stream_receiver *r, const fc_packet *packet,
                           fc_stream_status *status);

/* If the packet shows that the front rests on a stray, takes the front back and returns 1. */
int fc_window_retract(fc_stream_receiver *r, const fc_packet *packet, fc_verdict verdict);

/* For a packet that fits. */
fc_stream_status fc_window_take(fc_stream_receiver *r, const fc_packet *packet, int is_broadcast);

/* Takes `length` as k of the block before, unless that is known better. */
void fc_window_learn_k(fc_window *w, const fc_packet *packet);

void fc_window_retire_head(fc_stream_receiver *r);

/* Forgets the oldest retired block. Returns 0 if there is none. */
int fc_window_forget(fc_stream_receiver *r);

/* ---- deliver.c ---- */

/* The next datagram or gap, or NULL. */
const fc_stream_event *fc_deliver(fc_stream_receiver *r);

/* Reports that the end of the run is unknown. */
const fc_stream_event *fc_deliver_cut_off(fc_stream_receiver *r);

fc_stream_time fc_deliver_deadline(const fc_stream_receiver *r);

/* ---- schedule.c ---- */

fc_stream_time fc_schedule_sender_time(const fc_stream_receiver *r, uint32_t milliseconds);

/* Learn from a broadcast packet that fits: the sender's clock; and reordering, before it is added.
 */
void fc_schedule_sample(fc_stream_receiver *r, const fc_packet *packet);
void fc_schedule_note_packet(fc_stream_receiver *r, const fc_record *record,
                             const fc_packet *packet);
void fc_schedule_note_block(fc_stream_receiver *r);

/* For a known source symbol. */
fc_stream_time fc_schedule_sent_at(const fc_stream_receiver *r, const fc_record *record,
                                   uint32_t index);

/* When the block's next known symbol must leave, whatever is missing before it. */
fc_stream_time fc_schedule_deadline(const fc_stream_receiver *r, const fc_record *record);

/* The same, for the first symbol after a hole. */
fc_stream_time fc_schedule_hole_deadline(const fc_stream_receiver *r, const fc_record *record);

fc_stream_time fc_schedule_ask_time(const fc_stream_receiver *r, const fc_record *record,
                                    fc_stream_time timeout);

/* Whether neither a repair nor a straggler can still come for the block. */
int fc_schedule_is_past_help(const fc_stream_receiver *r, const fc_record *record);

/* ---- repair.c ---- */

fc_stream_status fc_repair_take(fc_stream_receiver *r, const void *datagram, size_t size);

/* Works out one request that is due. Returns 0 if there is none. */
int fc_repair_ask(fc_stream_receiver *r);

const fc_stream_event *fc_repair_message(fc_stream_receiver *r);
void fc_repair_cancel(fc_stream_receiver *r, const fc_record *record);
fc_stream_time fc_repair_deadline(const fc_stream_receiver *r);

#endif
