/*
 * One lock, and owners that each acquire it, perhaps upgrade, and release; owner 0 is the oldest.
 * The inlines bear the names of the functions in locks/ and base/waiter.c that they mirror. Each
 * block is one atomic operation there, with the private work that goes with it.
 *
 * Spin shows that holders never conflict, that a pinned version is never reused, and that every
 * owner ends. One that sleeps for ever, by a lost wake-up or a deadlock, is an invalid end state.
 *
 * Two things are simpler than in C. A version's pins are one count, not the sum of two, so the swap
 * is not retried when only that count has changed. And memory never runs out.
 *
 * spin.sh sets OWNERS, the modes FIRST and LATER, and WOUND_WAIT (or else the policy is wait-die).
 * Each PLANT_ name brings in a bug that Spin must find.
 */
#define IS 1
#define IX 2
#define S 4
#define SIX 8
#define X 16

#define conflicts_of(m) \
    ((m == IS) * X | (m == IX) * (S | SIX | X) | (m == S) * (IX | SIX | X) | \
     (m == SIX) * (IX | S | SIX | X) | (m == X) * (IS | IX | S | SIX | X))
#define covers(strong, weak) ((conflicts_of(weak) & ~conflicts_of(strong)) == 0)

/* The textbook's table, written apart from the above, for the assertion alone. */
#define goes_with(a, b) \
    (a == 0 || b == 0 || (a == IS && b != X) || (b == IS && a != X) || \
     (a == b && (a == IX || a == S)))

#define VERSIONS (2 * OWNERS + 2)
#define NONE 0 /* the empty bucket */

typedef Request { byte party; byte held; byte wanted; bit just_granted }
typedef Version { bit in_use; bit replaced; byte pins; byte count; Request at[OWNERS] }

Version version[VERSIONS];
byte bucket = NONE;

#define IDLE 0
#define WOKEN 1
#define ASLEEP 2
byte state[OWNERS]; /* struct waiter */
bit parked[OWNERS]; /* in the kernel, on the futex */
bit ticket[OWNERS];
bit wounded[OWNERS];
bit attempt[OWNERS];

byte told[OWNERS]; /* not in C: the mode that each owner believes that it holds */

/* These have a meaning only within one block. */
hidden byte i, j, own, draft, in_the_way, edge;

#define me _pid
#define Q version[view]
#define D version[draft]

inline waiter_wake(whom)
{
    d_step { was_asleep = state[whom] == ASLEEP; state[whom] = WOKEN };
    if
    :: d_step { was_asleep -> parked[whom] = 0; was_asleep = 0 }
    :: else
    fi
}

inline waiter_sleep()
{
#ifdef PLANT_SLEEP_OVER_WAKE
    state[me] = ASLEEP;
#else
    state[me] = (state[me] == IDLE -> ASLEEP : state[me]);
#endif
    do
    :: state[me] == ASLEEP -> parked[me] = state[me] == ASLEEP; !parked[me]
    :: else -> break
    od;
    state[me] = IDLE
}

inline lock_view_open()
{
    atomic { view = bucket; Q.pins = (view == NONE -> 0 : Q.pins + 1) }
}

inline version_settle(v, replaces)
{
    atomic {
        if
        :: v != NONE ->
            assert(version[v].in_use);
            version[v].pins--;
            version[v].replaced = version[v].replaced | replaces;
#ifdef PLANT_REUSE_WHILE_PINNED
            if :: version[v].replaced ->
#else
            if :: version[v].replaced && version[v].pins == 0 ->
#endif
                for (i : 0 .. OWNERS - 1) { clear(version[v].at[i]) };
                version[v].count = 0; version[v].replaced = 0; version[v].in_use = 0
            :: else
            fi
        :: else
        fi;
        v = NONE
    }
}

inline clear(r) { r.party = 0; r.held = 0; r.wanted = 0; r.just_granted = 0 }
inline copy(to, from) { to.party = from.party; to.held = from.held; to.wanted = from.wanted }

inline position_of_own()
{
    assert(view == NONE || Q.in_use);
    own = 0;
    do :: own < Q.count && Q.at[own].party != me -> own++ :: else -> break od
}

inline has_edge(from_held, from_wanted, to_held, wanted_ahead)
{
    in_the_way = to_held | (wanted_ahead & ~conflicts_of(from_held));
    edge = (conflicts_of(from_wanted) & in_the_way) != 0
}

/* lock_policy_admit and lock_policy_review: sets `dies`, and the `targets` of wounds. */
inline judge(admitting)
{
    position_of_own();
    for (i : 0 .. Q.count - 1) {
        if
        :: i != own && wanted ->
            has_edge(held, wanted, Q.at[i].held, (i < own) * Q.at[i].wanted);
#ifdef WOUND_WAIT
            targets = targets | (!admitting && edge && Q.at[i].party > me) << Q.at[i].party;
            has_edge(Q.at[i].held, Q.at[i].wanted, held, 0);
            j = edge;
            has_edge(Q.at[i].held, Q.at[i].wanted, held, wanted);
            dies = dies || (admitting && i > own && edge && !j && Q.at[i].party < me)
#else
            dies = dies || (edge && Q.at[i].party < me)
#endif
        :: else
        fi
    }
}

/* Copies the view into a spare version, with this owner's request, and grants what it can. */
inline lock_queue_set()
{
    draft = 1;
    do :: D.in_use -> draft++ :: else -> break od;
    for (i : 0 .. Q.count) {
        if
        :: i == own && (held || wanted) ->
            D.at[D.count].party = me; D.at[D.count].held = held; D.at[D.count].wanted = wanted;
            D.count++
        :: i != own && i < Q.count -> copy(D.at[D.count], Q.at[i]); D.count++
        :: else
        fi
    };
    for (i : 0 .. D.count - 1) {
        edge = 0;
        for (j : 0 .. D.count - 1) {
            if
            :: j != i && !edge ->
                has_edge(D.at[i].held, D.at[i].wanted, D.at[j].held, (j < i) * D.at[j].wanted)
            :: else
            fi
        };
        if
        :: D.at[i].wanted && !edge ->
            D.at[i].held = D.at[i].wanted; D.at[i].wanted = 0; D.at[i].just_granted = 1
        :: else
        fi
    };
    if :: D.count -> D.in_use = 1; D.pins = 1 :: else -> draft = NONE fi
}

/* announce_grants and lock_policy_after_upgrade: whom to wake, read from the new version. */
inline note_targets()
{
    position_of_own();
    for (i : 0 .. Q.count - 1) {
#ifndef WOUND_WAIT
        has_edge(Q.at[i].held, Q.at[i].wanted, Q.at[own % OWNERS].held, Q.at[own % OWNERS].wanted);
        j = held && wanted && i > own && edge && Q.at[i].party > me;
        targets = targets | j << Q.at[i].party;
#endif
#ifndef PLANT_SILENT_GRANT
        targets = targets | (i != own && Q.at[i].just_granted) << Q.at[i].party
#endif
    };
    if :: own < Q.count && Q.at[own].just_granted -> held = wanted; wanted = 0 :: else fi
}

inline next_target()
{
    d_step {
        targets;
        whom = 0;
        do :: !(targets >> whom & 1) -> whom++ :: else -> break od;
        targets = targets & ~(1 << whom)
    }
}

#ifdef PLANT_STORE_FOR_SWAP
#define SWAP_SUCCEEDS true
#else
#define SWAP_SUCCEEDS (bucket == view)
#endif

inline publish()
{
    do
    :: lock_view_open();
        d_step { /* the compare-and-swap */
            judge(true);
            if
            :: !dies && SWAP_SUCCEEDS ->
                lock_queue_set();
                old = view; view = draft; bucket = draft; swapped = 1;
                note_targets()
            :: else
            fi
        };
        if
        :: swapped -> version_settle(old, 1)
        :: else
        fi;
        do
        :: next_target(); waiter_wake(whom)
        :: else -> break
        od;
        version_settle(view, 0);
        if :: swapped || dies -> swapped = 0; break :: else fi
    od
}

/* An owner makes one attempt here, so the number that a wound names is always 0. */
inline lock_party_wound()
{
    d_step { hit = attempt[whom] == 0; wounded[whom] = wounded[whom] | hit };
    if
    :: hit && ticket[whom] -> waiter_wake(whom)
    :: else
    fi;
    hit = 0
}

inline lock_claim_await()
{
    lock_view_open();
    d_step {
        position_of_own();
        if :: Q.at[own].wanted -> judge(false) :: else -> held = wanted; wanted = 0 fi
    };
#ifdef WOUND_WAIT
    do
    :: next_target(); lock_party_wound()
    :: else -> break
    od;
#endif
    version_settle(view, 0);
#ifdef WOUND_WAIT
    if
#ifdef PLANT_WOUND_BEFORE_TICKET
    :: wanted -> dies = wounded[me]; ticket[me] = 1
#else
    :: wanted -> ticket[me] = 1; dies = wounded[me]
#endif
    :: else -> ticket[me] = 0
    fi
#endif
}

/* With the caller's loop around it. The first round is the call that queues the request. */
inline lock_acquire()
{
    do
    :: dies = wounded[me];
        if
        :: !dies && !asked -> publish(); asked = 1
        :: else
        fi;
        if :: !dies && wanted -> lock_claim_await() :: else fi;
        if :: !dies && wanted -> waiter_sleep() :: else -> break fi
    od;
    atomic {
        asked = 0;
        told[me] = (dies -> told[me] : held);
        for (i : 0 .. OWNERS - 1) { assert(i == me || goes_with(told[me], told[i])) };
        whom = 0
    }
}

#define may_ask(set, mode) ((set) & mode) && !covers(held, mode) && covers(mode, held)

inline choose(set)
{
    if
    :: d_step { may_ask(set, IS) -> wanted = IS }
    :: d_step { may_ask(set, IX) -> wanted = IX }
    :: d_step { may_ask(set, S) -> wanted = S }
    :: d_step { may_ask(set, SIX) -> wanted = SIX }
    :: d_step { may_ask(set, X) -> wanted = X }
    :: held
    fi
}

active [OWNERS] proctype owner()
{
    byte view, old, held, wanted, targets, whom;
    bit dies, swapped, asked, was_asleep, hit;

    do
    :: if :: held -> choose(LATER) :: else -> choose(FIRST) fi;
        if :: wanted -> lock_acquire() :: else -> break fi;
        if :: dies -> break :: else fi
    od;

    /* lock_release_all */
    atomic { told[me] = 0; ticket[me] = 0; held = 0; wanted = 0; dies = 0 };
    publish();
    atomic { attempt[me] = 1; wounded[me] = 0; whom = 0 }
}
