//! A table of 1,000 rows, from data to a finished string, beside maud.

use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use trellis_http::view::{View, html, view};

use crate::Result;
use crate::report::{Target, median, row, time};

const ROUNDS: usize = 201;
const RENDERS: u32 = 10;

struct Order {
    id: u32,
    customer: String,
    note: String,
    link: String,
    is_late: bool,
}

type Renderer = fn(&'static [Order]) -> Result<String>;

pub(crate) fn run() -> Result {
    let order = |id: u32| Order {
        id,
        customer: format!("Customer {}", id * 7919 % 1000),
        note: if id.is_multiple_of(4) { "Fish & chips <fragile>" } else { "Leave it at the door" }
            .into(),
        link: format!("/orders/{id}"),
        is_late: id.is_multiple_of(3),
    };
    let orders: &'static [Order] = Vec::leak((0..1000).map(order).collect());
    let cases: [(_, [Renderer; 2], _); 2] = [
        ("A 1,000-row table", [ours, theirs], Target::AtMost(1.1)),
        ("The same, with a component for each row", [our_rows, their_rows], Target::None),
    ];
    for (work, renderers, target) in cases {
        if renderers[0](orders)? != renderers[1](orders)? {
            return Err("the two do not render the same HTML".into());
        }
        let mut samples = [Vec::new(), Vec::new()];
        for index in [0, 1].repeat(ROUNDS) {
            let began = Instant::now();
            (0..RENDERS)
                .try_for_each(|_| black_box(renderers[index](black_box(orders))).map(drop))?;
            samples[index].push((began.elapsed() / RENDERS).as_secs_f64());
        }
        let [ours, theirs] = samples.map(median);
        row(work, time(ours), format!("maud: {}", time(theirs)), ours / theirs, target);
    }
    Ok(())
}

fn finish(view: View) -> Result<String> {
    match pin!(view.into_string()).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(html) => Ok(html?),
        Poll::Pending => Err("a view with no async component waited".into()),
    }
}

fn ours(orders: &'static [Order]) -> Result<String> {
    finish(html! {
        <table>
            for order in orders {
                <tr class={order.is_late.then_some("late")}>
                    <td>{order.id}</td>
                    <td><a href={order.link}>{&order.customer}</a></td>
                    <td>{&order.note}</td>
                </tr>
            }
        </table>
    })
}

fn theirs(orders: &'static [Order]) -> Result<String> {
    let table = maud::html! {
        table {
            @for order in orders {
                tr class=[order.is_late.then_some("late")] {
                    td { (order.id) }
                    td { a href=(order.link) { (order.customer) } }
                    td { (order.note) }
                }
            }
        }
    };
    Ok(table.into_string())
}

#[view]
fn Row(order: &'static Order) -> View {
    html! {
        <tr class={order.is_late.then_some("late")}>
            <td>{order.id}</td>
            <td><a href={order.link}>{&order.customer}</a></td>
            <td>{&order.note}</td>
        </tr>
    }
}

fn our_rows(orders: &'static [Order]) -> Result<String> {
    finish(html! { <table>for order in orders { <Row {order} /> }</table> })
}

fn their_rows(orders: &'static [Order]) -> Result<String> {
    let row = |order: &Order| {
        maud::html! {
            tr class=[order.is_late.then_some("late")] {
                td { (order.id) }
                td { a href=(order.link) { (order.customer) } }
                td { (order.note) }
            }
        }
    };
    Ok(maud::html! { table { @for order in orders { (row(order)) } } }.into_string())
}
