//! What the pass that removes `Control` changes, and what it leaves alone.

mod support;

use fcc_cps::ir::{Order, Program};

/// The IR of `text` before the pass and after it.
fn reified(text: &str) -> [Program; 2] {
    let before = support::program(text, Order::Left);
    let mut after = before.clone();
    fcc_cps::control::reify(&mut after);
    fcc_cps::verify(&after).unwrap();
    [before, after]
}

/// The function of that name, with its frames and its resumed copies.
fn family(program: &Program, name: &str) -> String {
    let names = ["", ".frame", ".resumed"].map(|suffix| format!("{name}{suffix}"));
    let members =
        program.functions.iter().filter(|(_, f)| names.iter().any(|name| **name == *f.name));
    members.map(|(id, _)| program.show_function(id).to_string()).collect::<Vec<_>>().join("\n")
}

#[test]
fn a_program_without_control_is_left_as_it_is() {
    let [before, after] = reified("let () = try print_int (List.hd []) with Failure _ -> ()");
    assert_eq!(before.to_string(), after.to_string());
}

#[test]
fn only_the_calls_that_a_capture_can_pass_change() {
    let [before, after] = reified(
        "let inside tag = 1 + Control.control tag (fun k -> k 1)
         let beside f = 2 + f 0
         let outside () = 3 + Control.prompt (fun tag -> beside succ + inside tag)
         let around () = 4 + Control.callcc (fun k -> 5 + Control.throw k 6)
         let above () = 7 + around ()
         let () = print_int (outside () + above ())",
    );
    let changed = |name| family(&before, name) != family(&after, name);
    assert_eq!(["inside", "beside", "outside", "above"].map(changed), [true, false, false, false]);
    assert!(!family(&after, "around").contains("around.frame"));
}

#[test]
fn a_frame_resumes_a_loop_under_its_handler() {
    let [_, after] = reified(
        "let count yield n = for i = 1 to n do try yield i with _ -> () done
         let () = Control.prompt (fun tag ->
           count (fun _ -> Control.control tag (fun k -> k ())) 2)",
    );
    insta::assert_snapshot!(support::without_numbers(&family(&after, "count")));
}
