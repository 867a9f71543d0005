//! Top-level domains, and the part of a host's name that one owner has.
//!
//! These are the ones that clamscan proves to know, which are those of 2008. The allow lists were
//! written against its verdicts, so a longer list here would raise alerts that they do not excuse.

const COUNTRIES: &str = "\
    ac ad ae af ag ai al am an ao aq ar as at au aw ax az ba bb bd be bf bg bh bi bj bm bn bo \
    br bs bt bv bw by bz ca cc cd cf cg ch ci ck cl cm cn co cr cu cv cx cy cz de dj dk dm do \
    dz ec ee eg er es et eu fi fj fk fm fo fr ga gb gd ge gf gg gh gi gl gm gn gp gq gr gs gt \
    gu gw gy hk hm hn hr ht hu id ie il im in io iq ir is it je jm jo jp ke kg kh ki km kn kp \
    kr kw ky kz la lb lc li lk lr ls lt lu lv ly ma mc md me mg mh mk ml mm mn mo mp mq mr ms \
    mt mu mv mw mx my mz na nc ne nf ng ni nl no np nr nu nz om pa pe pf pg ph pk pl pm pn pr \
    ps pt pw py qa re ro rs ru rw sa sb sc sd se sg sh si sj sk sl sm sn so sr st su sv sy sz \
    tc td tf tg th tj tk tl tm tn to tp tr tt tv tw tz ua ug uk us uy uz va vc ve vg vi vn vu \
    wf ws ye yt yu za zm zw";

const GENERIC: &str = "\
    aero arpa asia biz cat com coop edu gov info int jobs mil mobi museum name net org pro tel \
    travel";

fn is_among(names: &str, label: &[u8]) -> bool {
    names.split(' ').any(|name| name.as_bytes() == label)
}

fn is_country(label: &[u8]) -> bool {
    label.len() == 2 && is_among(COUNTRIES, label)
}

pub(super) fn is_top_level(label: &[u8]) -> bool {
    is_country(label) || is_among(GENERIC, label)
}

/// The last two labels of `host`, or three if it ends like `example.co.uk` or `example.com.au`.
pub(super) fn registered_domain(host: &[u8]) -> &[u8] {
    let mut labels = host.rsplit(|&byte| byte == b'.');
    let is_shared =
        labels.next().is_some_and(is_country) && labels.next().is_some_and(is_top_level);
    let dot = memchr::memrchr_iter(b'.', host).nth(1 + usize::from(is_shared));
    &host[dot.map_or(0, |dot| dot + 1)..]
}
